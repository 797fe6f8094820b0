"""What the JAX and PyTorch modules share. Nothing here imports either."""
