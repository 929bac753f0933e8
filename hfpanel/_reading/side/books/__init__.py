"""The steps by which a table of holdings or of members is read. docs/tables.md has them."""
