// Only the notebooks hold TeX. The other pages write mathematics in Unicode, and fetch nothing.
if (document.querySelector(".jupyter-wrapper")) {
  window.MathJax = { tex: { inlineMath: [["$", "$"], ["\\(", "\\)"]] } };
  const script = document.createElement("script");
  script.src = "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-chtml.js";
  document.head.append(script);
}
