"""The short-term forecast, from an assessment to the catch options and a rule's outlook."""
