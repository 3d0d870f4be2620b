# python3 scripts/run.py --group docs mkdocs serve; or `build`, which writes site/. Nothing in it needs a network.
site_name: dmsopt
site_description: Pareto fronts of expensive blackboxes, from few evaluations
use_directory_urls: false  # so that site/index.html also opens as a file
hooks: [docs/tools/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [tools/site.css]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]

theme:
  name: material
  font: false
  icon: {logo: material/chart-scatter-plot}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Jobs:
      - simulators.md
      - load-cases.md
      - calibration.md
      - coarse-model.md
      - choosing-a-design.md
      - clusters.md
      - spreadsheet.md
      - comparing-solvers.md
  - Tutorials:
      - first-front.md
      - tutorials/circuit.md
      - tutorials/noisy-model.md
  - Guides:
      - The problem:
          - constraints-and-variables.md
          - formulas.md
          - noise.md
          - templates.md
          - reading-outputs.md
      - The run:
          - choosing-a-method.md
          - resuming.md
          - ask-and-tell.md
          - workers.md
      - The results:
          - report.md
          - checking-designs.md
          - tables.md
          - metrics.md
      - Other tools:
          - migrating.md
          - nomad.md
          - pymoo-and-scipy.md
  - Methods:
      - auto.md
      - mathematics.md
      - mads.md
  - Benchmarks:
      - Overview: benchmarks/index.md
      - benchmarks/simulators.md
      - benchmarks/fronts.md
      - benchmarks/raw-outputs.md
      - benchmarks/coarse-model.md
      - benchmarks/predictions.md
      - benchmarks/cost.md
      - benchmarks/clusters.md
      - benchmarks/published.md
      - Running them: profiles/README.md
      - profiles/data/README.md
  - Reference:
      - Python:
          - api.md
          - reference/dmsopt.md
          - reference/dmsopt.methods.md
          - reference/dmsopt.parts.md
          - reference/dmsopt.models.md
          - reference/dmsopt.metrics.md
          - reference/dmsopt.profiles.md
          - reference/dmsopt.interop.md
      - Commands and files:
          - commands.md
          - file-formats.md
          - journal.md
      - glossary.md
      - bibliography.md
      - The project:
          - architecture.md
          - CONTRIBUTING.md
          - CHANGELOG.md
