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
  - Tutorials:
      - first-front.md
      - tutorials/circuit.md
      - tutorials/noisy-model.md
      - tutorials/profiles.md
  - How-to guides:
      - The problem:
          - constraints-and-variables.md
          - formulas.md
          - calibration.md
          - coarse-model.md
          - noise.md
          - simulators.md
          - load-cases.md
          - templates.md
          - reading-outputs.md
      - The run:
          - choosing-a-method.md
          - resuming.md
          - clusters.md
          - spreadsheet.md
          - ask-and-tell.md
      - The results:
          - report.md
          - comparing-solvers.md
      - Other tools:
          - migrating.md
          - pymoo-and-scipy.md
      - Contributing: CONTRIBUTING.md
  - Explanation:
      - The default method:
          - auto.md
          - front-searches.md
          - local-searches.md
          - global-search.md
          - output-searches.md
          - choices.md
      - The published methods:
          - mathematics.md
          - mads.md
          - surrogate-search.md
          - parallel-mads.md
      - Inside:
          - models.md
          - architecture.md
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
          - tables.md
          - journal.md
          - workers.md
          - nomad.md
      - Benchmarks:
          - Overview: benchmarks/index.md
          - benchmarks/fronts.md
          - benchmarks/one-objective.md
          - benchmarks/raw-outputs.md
          - benchmarks/coarse-model.md
          - benchmarks/noise.md
          - benchmarks/simulators.md
          - benchmarks/styrene.md
          - benchmarks/solar.md
          - benchmarks/obstacles.md
          - benchmarks/choices.md
          - benchmarks/ablation.md
          - benchmarks/cost.md
          - benchmarks/scaling.md
          - benchmarks/clusters.md
          - benchmarks/report.md
          - benchmarks/boostdms.md
          - benchmarks/mads.md
          - benchmarks/surrogate-search.md
          - benchmarks/lowess.md
          - benchmarks/parallel-mads.md
          - Running them: profiles/README.md
          - profiles/data/README.md
      - glossary.md
      - bibliography.md
      - CHANGELOG.md
