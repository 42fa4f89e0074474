"""Other people's optimizers, and the stored answers of the slow ones."""
