# `make docs` gathers the README, docs/ and notebooks/ in build/pages. Zensical builds the site.
site_name: sosframe
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
theme:
  font: false
extra_css: [docs/site/width.css]
markdown_extensions:
  - pymdownx.betterem: # a star after a letter, as in x*, starts no italics
      smart_enable: all
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
nav:
  - README.md
  - Sums of squares:
      - docs/modelling.md
      - docs/objectives.md
      - docs/certificates.md
      - docs/complex.md
      - docs/stability.md
      - docs/solvers.md
      - docs/other-toolboxes.md
  - Contraction:
      - docs/method.md
      - docs/data.md
      - docs/files.md
      - docs/noise.md
      - docs/terms.md
      - docs/discrete.md
      - docs/ellipsoids.md
      - docs/proofs.md
      - docs/not-certified.md
      - docs/design.md
      - docs/control.md
      - docs/export.md
      - docs/requirements.md
      - docs/extending.md
      - docs/combinations.md
      - docs/command-line.md
      - docs/file-format.md
  - Notebooks:
      - notebooks/1_tour.md
      - notebooks/2_paper_examples.md
      - notebooks/3_dual_and_primal.md
      - notebooks/4_subclassing.md
      - notebooks/5_log_to_controller.md
  - docs/complexity.md
  - docs/benchmarks.md
  - docs/architecture.md
  - Reference:
      - docs/reference/python/sosframe.md
      - docs/reference/python/sosframe.solvers.md
      - docs/reference/python/contraction.md
      - docs/reference/python/contraction.spec.md
      - docs/reference/python/contraction.problems.md
      - docs/reference/python/contraction.results.md
      - docs/reference/python/contraction.plants.md
      - docs/reference/python/contraction.data.md
      - docs/reference/python/contraction.control.md
      - docs/reference/python/contraction.plots.md
      - docs/reference/python/contraction.refutation.md
      - docs/reference/python/contraction.examples.md
      - docs/reference/python/contraction.testing.md
