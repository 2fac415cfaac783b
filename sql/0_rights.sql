-- Attachment M, 1 and 5.1. The engine's own list is in tariff/rights.py.
CREATE MACRO is_tcc(type_of_right) AS NOT regexp_full_match(
    regexp_replace(lower(coalesce(type_of_right, '')), '[^a-z0-9]', '', 'g'), '(grandfatheredright|etcnl|heldback)s?'
);
COMMENT ON MACRO is_tcc IS 'False for a type in tccs that is not paid: grandfathered_right, etcnl or held_back.';
