site_name: kernelmodes
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - First steps: index.md
  - Tasks:
      - Remove a hum: hum.md
      - Adjust and forecast a season: seasons.md
      - Find beats: beats.md
      - Measure damping: damping.md
      - Follow an engine's orders: orders.md
      - Find a star's period: stars.md
      - Follow modes live: live.md
  - Reference:
      - Files and the command: files.md
      - pandas, xarray and polars: frames.md
      - Voices, hearts and machines: living.md
      - Several channels: channels.md
      - Forecasts: forecasts.md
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
