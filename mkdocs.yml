# `make docs` builds this. The hooks add README.md as index.md, and CONTRIBUTING.md.
site_name: rtdd
site_description: Navigation among moving obstacles for ROS 2 ground robots
site_dir: out/site
strict: true
use_directory_urls: false  # so that the site also opens from disk
hooks: [tools/manual/hooks.py]
extra_css: [media/site.css]

theme:
  name: material
  font: false  # web fonts would come from another host
  palette: {primary: teal}
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/demo.md
      - tutorials/bag.md
      - tutorials/robot.md
  - Understand:
      - how-it-works.md
      - safety.md
      - benchmarks.md
      - glossary.md
  - How to:
      - how-to/install.md
      - how-to/describe-a-robot.md
      - how-to/sensors.md
      - how-to/hardware.md
      - how-to/commissioning.md
      - how-to/drive.md
      - how-to/nav2.md
      - how-to/troubleshoot.md
      - how-to/simulate.md
      - how-to/replay.md
      - how-to/reachable-sets.md
      - how-to/upgrade.md
  - Reference:
      - reference/commands.md
      - reference/ros.md
      - reference/parameters.md
      - reference/launch.md
      - reference/robot-file.md
      - reference/files.md
      - reference/perception.md
      - reference/controller.md
      - reference/paper.md
      - reference/api.md
  - Extend:
      - contributing.md
