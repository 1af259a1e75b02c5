"""Changes in the mix of latent classes: MCPD, and `hcpd`, the baseline of its paper."""
