"""The tables that close a month, by name alone, since `status` must not wait for the models to be imported."""

CLOSING_NAMES = frozenset(
    {"statements", "billing_codes", "tags", "accounts", "customers", "customer_meter"}
    | {"payments", "collateral", "disputes"}
)
