site_name: polars-npr
site_description: Kernel regression and density estimation with intervals that hold their level
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - Getting started: index.md
  - Tasks:
      - Curves and derivatives: curves.md
      - Densities: densities.md
      - Where a treatment helps: contrasts.md
      - Effects with covariates: effects.md
      - Discontinuities: discontinuity.md
      - Trying many bandwidths: snooping.md
      - A fitted value for each row: expressions.md
      - Charts and summaries: charts.md
      - Large data: scale.md
  - Guides:
      - What the defaults do: intervals.md
      - Which bandwidth, variance and interval: choosing.md
      - Inputs, results and notes: results.md
      - Coming from nprobust: nprobust.md
      - Upgrading from 0.1: upgrading.md
      - How to cite: citing.md
  - Reference: reference.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
