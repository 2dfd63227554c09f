"""How well a hypothesis explains the data: its misfit, the noise, and the evidence."""
