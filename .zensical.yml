site_name: polars-npr
site_description: Kernel regression and density estimation with intervals that hold their level
theme:
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - Start:
      - Getting started: index.md
      - Your data: data.md
      - Coming from nprobust: nprobust.md
      - Coming from rdrobust and its kin: rd-packages.md
      - Upgrading: upgrading.md
  - Guides:
      - Curves and derivatives: curves.md
      - Quantile curves: quantiles.md
      - Densities: densities.md
      - Where a treatment helps: contrasts.md
      - A study of effects: effects.md
      - A discontinuity study: discontinuity.md
      - Trends and breaks in time: time.md
      - Two regressors: surfaces.md
      - Trying many bandwidths: snooping.md
      - A fitted value for each row: expressions.md
      - Tables and summaries: tables.md
      - Charts: charts.md
      - Large data: scale.md
      - Which bandwidth, variance and interval: choosing.md
  - Reference:
      - Functions: reference.md
      - Inputs, results and notes: results.md
      - Every doubt: notes.md
      - What the defaults do: intervals.md
      - Architecture: architecture.md
      - How to cite: citing.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - reference_page
  - tables
  - attr_list
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }
plugins:
  - search
