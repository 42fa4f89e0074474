"""What a study's results say: the recommendation, predictions, and advice on stopping."""
