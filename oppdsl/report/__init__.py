"""Results for people and programs: the terminal, JSON, CSV, JUnit, HTML and SVG."""
