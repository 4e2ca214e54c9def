# Publishes the recorded edition, once `repository.url` in _config.yml names this repository.
# Until then, and in forks, it does nothing. Under Settings, Pages, the source is GitHub Actions.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions: {}

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  render:
    runs-on: ubuntu-latest
    permissions:
      contents: read
    outputs:
      publish: ${{ steps.setting.outputs.publish }}
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false

      - id: setting
        name: Read the setting
        run: |
          if grep -Eiq "^ +url: *[\"']?https://github\.com/$GITHUB_REPOSITORY(\.git)?/?([\"' ]|$)" _config.yml; then
            echo "publish=true" >> "$GITHUB_OUTPUT"
          else
            echo "repository.url in _config.yml does not name this repository: nothing to publish."
          fi

      - if: steps.setting.outputs.publish
        uses: actions/setup-python@v7
        with:
          python-version: "3.11"

      - if: steps.setting.outputs.publish
        name: Render
        run: make read

      - if: steps.setting.outputs.publish
        uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  deploy:
    needs: render
    if: needs.render.outputs.publish
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5

  # Colab opens notebooks from a branch, and not from a site. The branch takes the whole site, so
  # that one which is still served from it stays whole.
  branch:
    needs: render
    if: needs.render.outputs.publish
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7

      - uses: actions/download-artifact@v8
        with:
          name: github-pages

      - id: push
        name: Replace gh-pages
        run: |
          mkdir -p _build/html
          tar -xf artifact.tar -C _build/html
          touch _build/html/.nojekyll  # or GitHub would drop _static and _images
          git config user.name "$(git log -1 --format=%an)"
          git config user.email "$(git log -1 --format=%ae)"
          git add --force _build/html
          site=$(git commit-tree -m "Publish $GITHUB_SHA" "$(git write-tree --prefix=_build/html/)")
          git push --force origin "$site:refs/heads/gh-pages"
