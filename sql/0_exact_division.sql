-- Division without floats. In DuckDB, `/` and avg() turn a DECIMAL into a DOUBLE, which can miss a cent.
-- Both figures may have up to ten decimals. A half is rounded away from zero, and dividing by 0 gives NULL.
CREATE MACRO divide_whole(dividend, divisor) AS
    sign(dividend) * sign(divisor) * (
        (2 * abs((dividend::DECIMAL(38, 10) * 10000000000)::HUGEINT)
            // nullif(abs((divisor::DECIMAL(38, 10) * 10000000000)::HUGEINT), 0) + 1) // 2
    );
COMMENT ON MACRO divide_whole IS 'The exact quotient, rounded to a whole number.';

CREATE MACRO divide_usd(dividend, divisor) AS
    (divide_whole(dividend::DECIMAL(38, 10) * 100, divisor)::DECIMAL(18, 0) * 0.01)::DECIMAL(18, 2);
COMMENT ON MACRO divide_usd IS 'The exact quotient, rounded to the cent.';

CREATE MACRO divide_price(dividend, divisor) AS
    (divide_whole(dividend::DECIMAL(38, 10) * 1000000, divisor)::DECIMAL(18, 0) * 0.000001)::DECIMAL(18, 6);
COMMENT ON MACRO divide_price IS 'The exact quotient, rounded to six decimals, as average prices are.';
