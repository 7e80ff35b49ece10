site_name: bci-search
site_description: Finds each person's best EEG decoding pipeline, tests whether synthetic data helped, and exports the model.
copyright: BSD-3-Clause, the bci-search developers

# Links name their files, so site/index.html opens without a server. Only the search box needs one.
use_directory_urls: false

theme:
  name: material
  font: false  # no web fonts
  icon: {logo: material/brain}
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.top, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Switch to dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Switch to light mode}

extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true, toc_depth: 4}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
            separate_signature: true

watch: [CHANGELOG.md]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Search some data:
          - guides/own-recordings.md
          - guides/public-datasets.md
          - guides/motor-imagery.md
          - guides/p300.md
      - Get numbers for a paper:
          - guides/evaluation.md
          - guides/calibration.md
          - guides/published-experiments.md
      - Use the results:
          - guides/use-a-model.md
          - guides/explain.md
          - guides/lab-week.md
          - guides/live.md
          - guides/synthetic-data.md
      - Work in Python:
          - guides/python.md
          - guides/scikit-learn.md
          - guides/own-methods.md
          - guides/compare.md
      - Run large studies:
          - guides/cluster.md
          - guides/resume.md
          - guides/wandb.md
  - Explanation:
      - explanation/protocol.md
      - explanation/search.md
      - explanation/statistics.md
      - explanation/augmentation.md
      - explanation/transfer.md
      - explanation/ssvep.md
      - explanation/motor-imagery.md
      - explanation/p300.md
  - Reference:
      - reference/commands.md
      - reference/options.md
      - reference/api.md
      - reference/methods.md
      - reference/formats.md
      - reference/datasets.md
      - reference/checks.md
      - reference/study-files.md
      - reference/report.md
      - reference/models.md
      - reference/live.md
      - reference/benchmarks.md
      - reference/glossary.md
      - Changelog: changelog.md
  - Contributing:
      - contributing/architecture.md
      - contributing/development.md
