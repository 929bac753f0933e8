"""Factor and industry portfolios, from stocks and their characteristics. See docs/portfolios.md."""
