# `make docs` copies the README, docs/ and notebooks/ to build/pages, and builds the site from there.
site_name: sosframe
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
extra_css: [docs/site/width.css]
extra_javascript: [docs/site/mathjax.js]
markdown_extensions:
  - pymdownx.betterem: # a star after a letter, as in x*, starts no italics
      smart_enable: all
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocs-jupyter:
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: false
            show_bases: false
            show_root_heading: true
            show_root_members_full_path: true
            show_source: false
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
      - notebooks/1_tour.ipynb
      - notebooks/2_paper_examples.ipynb
      - notebooks/3_dual_and_primal.ipynb
      - notebooks/4_subclassing.ipynb
      - notebooks/5_log_to_controller.ipynb
  - docs/complexity.md
  - docs/benchmarks.md
  - docs/architecture.md
  - docs/reference.md
