"""The field study: problems that others wrote, against the tools that people use today."""
