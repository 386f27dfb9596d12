"""One module per section of docs/validation.md. Each has `ORDER` and a function `section()` that returns Markdown."""
