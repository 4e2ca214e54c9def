// A site opened from disk may not fetch its own files, nor offer them for download.
if (location.protocol === "file:") {
  DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
  document.addEventListener("DOMContentLoaded", () => {
    for (const link of document.querySelectorAll("a[data-copy]"))
      link.href = `data:application/x-ipynb+json;base64,${link.dataset.copy}`;
  });
}
