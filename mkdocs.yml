# Build with "make site", which first gathers the pages in one folder.
site_name: sobl
docs_dir: build/pages
site_dir: site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            force_inspection: true  # many methods are functions of other modules
            inherited_members: true
            filters: public
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - Vignettes:
      - vignettes/1-gene-list.md
      - vignettes/2-what-ordinal-buys.md
      - vignettes/3-checking-against-r.md
      - vignettes/4-your-own-data.md
      - vignettes/5-counts-to-cohort.md
      - vignettes/6-single-cells.md
  - Using it:
      - docs/interface.md
      - docs/formulas.md
      - docs/files.md
      - docs/missing-values.md
      - docs/counts.md
      - docs/cohorts.md
      - docs/evaluation.md
      - docs/covariates.md
      - docs/report.md
      - docs/tripod.md
      - docs/saved-models.md
      - docs/from-r.md
      - docs/r.md
      - docs/reference.md
  - Methods and evidence:
      - docs/method.md
      - docs/stable.md
      - docs/dense.md
      - docs/studies.md
      - docs/reproduction.md
      - docs/speed.md
      - docs/architecture.md
