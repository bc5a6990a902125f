"""Adaptive integration over a domain: proposals that learn an integrand, and the choice between them."""
