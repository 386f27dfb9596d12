"""What SCAA and TSA share: a model written as a program, its fit, and its warm-started refit."""
