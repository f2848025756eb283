site_name: kernelmodes
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - First steps: index.md
  - Files and the command: files.md
  - Voices, hearts and machines: living.md
  - Several channels: channels.md
  - Forecasts: forecasts.md
  - Following modes live: live.md
  - Cycle by cycle: cycles.md
  - Pictures: pictures.md
  - How modes are found: method.md
  - Crossings and error bars: crossings.md
  - Many signals and long ones: scale.md
  - Saved results: format.md
  - The API: api.md
  - Coming from EMD or VMD: from_emd.md
  - Kernels and networks: gp.md
  - From the paper to the code: paper.md
  - Accuracy: accuracy.md
  - Benchmarks: benchmarks.md
  - Contributing: contributing.md
