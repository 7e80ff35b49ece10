"""The published DCGAN as one would first write it in PyTorch: the yardstick for the generator loop."""

import torch
from torch import nn


def xavier(network):
    for layer in network.modules():
        if isinstance(layer, nn.Linear | nn.Conv1d | nn.ConvTranspose1d):
            nn.init.xavier_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)
    return network


def plain_networks(n_channels, n_times):
    stride = n_times // 256
    generator = nn.Sequential(
        *(nn.Linear(64, 320), nn.PReLU(), nn.Unflatten(1, (16, 20))),
        *(nn.ConvTranspose1d(16, 32, 22, 3), nn.PReLU(), nn.ConvTranspose1d(32, 32, 18, 3), nn.PReLU()),
        *(nn.ConvTranspose1d(32, n_channels, 5 * stride, stride), nn.Tanh()),
    )
    discriminator = nn.Sequential(
        *(
            nn.Conv1d(n_channels, 16, 10, 2),
            nn.LeakyReLU(0.2),
            nn.BatchNorm1d(16),
            nn.MaxPool1d(2),
            nn.Flatten(),
        ),
        *(
            nn.Linear(16 * ((n_times - 10) // 2 + 1 >> 1), 600),
            nn.LeakyReLU(0.2),
            nn.Linear(600, 1),
            nn.Sigmoid(),
        ),
    )
    return xavier(generator), xavier(discriminator)


def train_and_sample(X, passes, count, seed, *, learning_rate, momentum, instance_noise):
    """`X` is one batch of one class, as (n_windows, n_channels, n_times)."""
    torch.manual_seed(seed)
    low, high = X.min(), X.max()
    real = torch.tensor(2 * (X - low) / (high - low) - 1)
    generator, discriminator = plain_networks(*X.shape[1:])
    making = torch.optim.Adam(generator.parameters(), learning_rate, (momentum, 0.999))
    judging = torch.optim.Adam(discriminator.parameters(), learning_rate, (momentum, 0.999))
    loss, ones, zeros = nn.BCELoss(), torch.ones(len(X), 1), torch.zeros(len(X), 1)

    def judge(x):
        return discriminator(x + instance_noise * real.std() * torch.randn_like(x))

    for _ in range(passes):
        judging.zero_grad()
        fake = generator(torch.randn(len(X), 64)).detach()
        (loss(judge(real), ones) + loss(judge(fake), zeros)).backward()
        judging.step()
        making.zero_grad()
        loss(judge(generator(torch.randn(len(X), 64))), ones).backward()
        making.step()
    with torch.no_grad():
        return (generator(torch.randn(count, 64)).numpy() + 1) / 2 * (high - low) + low
