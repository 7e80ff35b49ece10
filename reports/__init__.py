"""From a study folder to its statistics, figures, report.html and W&B run. Nothing here trains."""
