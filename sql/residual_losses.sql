-- Losses are charged at the margin, so the ISO collects more for them than the lost energy costs (Attachment B, II.1.2).
CREATE VIEW residual_losses AS
SELECT
    market_day,
    market,
    sum(loss_usd)::DECIMAL(18, 2) AS loss_usd,
    sum(energy_usd)::DECIMAL(18, 2) AS energy_usd,
    sum(loss_usd + energy_usd)::DECIMAL(18, 2) AS net_usd
FROM residuals
GROUP BY market_day, market;
