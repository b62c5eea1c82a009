# Zensical's settings. `make docs` copies them to build/, and adds the pages that docs/README.md lists.
site_name: sosframe
docs_dir: pages
site_dir: site
use_directory_urls: false
theme:
  font: false
extra_css: [docs/site/style.css]
markdown_extensions:
  - pymdownx.betterem: # a star after a letter, as in x*, starts no italics
      smart_enable: all
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
