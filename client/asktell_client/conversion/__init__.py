"""Python values in the forms that the HTTP API takes, and back."""
