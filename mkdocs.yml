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
  - Recipes by study design:
      - vignettes/rna-seq.md
      - vignettes/proteomics.md
      - vignettes/batch-effects.md
      - vignettes/paired-samples.md
      - vignettes/cohorts.md
      - vignettes/small-experiment.md
      - vignettes/single-cells.md
      - vignettes/gene-sets.md
      - vignettes/paper-methods.md
      - vignettes/checking-against-r.md
  - How to:
      - docs/analysis.md
      - docs/from-limma.md
      - docs/evaluation.md
      - docs/report.md
      - docs/tripod.md
      - docs/from-r.md
  - Reference:
      - docs/interface.md
      - docs/formulas.md
      - docs/files.md
      - docs/missing-values.md
      - docs/counts.md
      - docs/cohorts.md
      - docs/saved-models.md
      - docs/r.md
      - docs/reference.md
  - Methods and evidence:
      - docs/method.md
      - docs/stable.md
      - docs/dense.md
      - docs/simulations.md
      - docs/studies.md
      - docs/reproduction.md
      - docs/speed.md
      - docs/architecture.md
