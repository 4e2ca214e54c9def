# Publishes the recorded edition on the branch gh-pages, once `repository.url` in _config.yml names
# this repository. Until then, and in forks, it does nothing.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: write

concurrency: pages

jobs:
  publish:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4

      - id: setting
        name: Read the setting
        run: |
          if grep -Eiq "^ +url: *[\"']?https://github\.com/$GITHUB_REPOSITORY(\.git)?/?([\"' ]|$)" _config.yml; then
            echo "publish=true" >> "$GITHUB_OUTPUT"
          else
            echo "repository.url in _config.yml does not name this repository: nothing to publish."
          fi

      - if: steps.setting.outputs.publish
        uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - if: steps.setting.outputs.publish
        name: Render
        run: make read

      - if: steps.setting.outputs.publish
        id: push
        name: Replace gh-pages
        run: |
          touch _build/html/.nojekyll  # or GitHub would drop _static and _images
          git config user.name "$(git log -1 --format=%an)"
          git config user.email "$(git log -1 --format=%ae)"
          git add --force _build/html
          site=$(git commit-tree -m "Publish $GITHUB_SHA" "$(git write-tree --prefix=_build/html/)")
          git push --force origin "$site:refs/heads/gh-pages"
