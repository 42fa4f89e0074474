"""Trains a neural network on scikit-learn's digits, and prints its validation loss after each epoch.

asktell create examples/digits/study.toml
asktell work digits --timed -- python examples/digits/train.py {rate} {decay} {width}
"""

import sys

from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

EPOCHS = 30

rate, decay, width = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
images, digits = load_digits(return_X_y=True)
train_images, test_images, train_digits, test_digits = train_test_split(images / 16, digits, random_state=0)
network = MLPClassifier((width,), solver="sgd", learning_rate_init=rate, alpha=decay, batch_size=8)
for epoch in range(1, EPOCHS + 1):
    network.partial_fit(train_images, train_digits, classes=range(10))
    # The last of these lines is also the result.
    print("progress", epoch, log_loss(test_digits, network.predict_proba(test_images)), flush=True)
