"""The auto-encoder, in torch. Other modules import it only when they need a network, as torch takes seconds to load."""
