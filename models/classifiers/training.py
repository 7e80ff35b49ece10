"""The one loop that trains every classifier network."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from models.classifiers.base import Array
from models.runtime import Diverged, check_time


def train_classifier(
    network: nn.Module,
    inputs: Array,
    y: Array,
    weights: Array,
    *,
    training_epochs: int,
    learning_rate: float,
    batch_size: int,
    device: str,
    encode: Callable[[Tensor], Tensor] = lambda batch: batch,
) -> None:
    """Adam on weighted cross-entropy. `encode` makes the network's input from a batch, where that is large."""
    network.to(device).train()
    data, labels = torch.tensor(inputs, dtype=torch.float32, device=device), torch.tensor(y, device=device)
    shares = torch.tensor(weights / weights.mean(), dtype=torch.float32, device=device)
    optimiser = torch.optim.Adam(network.parameters(), learning_rate, fused=True)
    for training_epoch in range(training_epochs):
        for batch in torch.randperm(len(data)).tensor_split(math.ceil(len(data) / batch_size)):
            check_time()
            losses = functional.cross_entropy(network(encode(data[batch])), labels[batch], reduction="none")
            loss = (losses * shares[batch]).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        if not loss.isfinite():
            raise Diverged(f"the classifier diverged in training epoch {training_epoch + 1}")
    network.eval()
