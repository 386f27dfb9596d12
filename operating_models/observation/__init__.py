"""What is seen of the true stock: catches, surveys and lengths."""
