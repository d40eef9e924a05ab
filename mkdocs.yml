site_name: multitreat
site_description: Causal effects of two or more treatments from observational data
use_directory_urls: false
exclude_docs: |
  assets/*.py
  __pycache__
hooks:
  - docs/assets/hooks.py

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
extra_css:
  - assets/site.css

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Getting started:
      - Guide: guide.md
      - A study from start to finish: study.md
      - Choosing a method: choosing.md
      - Coming from R: coming-from-r.md
  - Kinds of study:
      - Time to an event, and rates: survival.md
      - Missing values: missing-data.md
      - Lost outcomes: lost-outcomes.md
      - Subgroups: subgroups.md
      - Surveys: surveys.md
  - Checking and reporting:
      - Balance and Table 1: balance.md
      - Standard errors: standard-errors.md
      - The bias check: bias-check.md
      - Comparing methods: compare.md
      - Plots: plots.md
      - Explaining and reporting: reporting.md
  - Methods:
      - Weighting: methods/weighting.md
      - Matching: methods/matching.md
      - Matching without replacement: methods/matching-without-replacement.md
      - Stratification: methods/stratification.md
      - Vector matching: methods/vector-matching.md
      - Other matching: methods/other-matching.md
      - CBPS: methods/cbps.md
      - Entropy balancing: methods/entropy.md
      - Double machine learning: methods/dml.md
      - Outcome models: methods/outcome-models.md
      - Given weights: methods/given.md
      - Propensity score models: score-models.md
      - Boosting: methods/boosting.md
  - Course:
      - About the course: course.md
      - course/1-confounding.md
      - course/2-scores.md
      - course/3-matching.md
      - course/4-weights.md
      - course/5-balancing.md
      - course/6-study.md
      - course/7-missing.md
      - course/8-survival.md
  - Reference:
      - API: api.md
      - Formulas: formulas.md
      - Files: files.md
      - Example data: data.md
      - Command line: command-line.md
      - Errors and warnings: messages.md
      - Simulation: simulation.md
      - References: references.md
  - The project:
      - Validation: validation.md
      - Speed: speed.md
      - Architecture: architecture.md
