// Point the widget loader at the site's own files, wherever the site is served from.
requirejs.config({ baseUrl: new URL("vendor/", document.currentScript.src).href });

// ipywidgets still calls MathJax 2 to typeset its labels. Ours are plain text.
document.addEventListener("DOMContentLoaded", () => {
  if (window.MathJax) window.MathJax.Hub = { Queue() {} };
});
