"""The gas plants' day-ahead bids. The dispatch ignores what a start costs, so a short run earns a guarantee."""

from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.clock import Clock
from nysettle.sample.conditions import Conditions
from nysettle.sample.offer_book import BLOCKS, OfferBook
from nysettle.sample.operation import Operation
from nysettle.sample.participants import Participants

# Each plant stands for many units, so its minimum is a small share of its capacity.
MINIMUM = 0.05
# A unit at its minimum burns more fuel for each MWh.
MINIMUM_MARKUP = 1.2
START_UP_USD_PER_MW = 9


def bid_tables(
    participants: Participants, clock: Clock, conditions: Conditions, operation: Operation
) -> dict[str, Table]:
    book = OfferBook(participants.bidders, conditions.price_factors)
    commitment: list[Cells] = []
    energy: list[Cells] = []
    for n, plant in enumerate(participants.bidders):
        if plant.fuel != "gas":
            continue
        prices, scheduled = book.block_prices(n), operation.day_ahead_mw[:, n].tolist()
        steps = [(decimals(plant.mw * k / BLOCKS, 1), decimals(price, 2)) for k, price in enumerate(prices, 1)]
        start_up = decimals(START_UP_USD_PER_MW * plant.mw, 2)
        # No day knows the one before it, so a plant that runs at midnight was running already.
        for (hour,), mw, before in zip(clock.hours, scheduled, scheduled[:1] + scheduled[:-1], strict=True):
            # The dispatch knows no minimum, so the bid gives way to a smaller schedule.
            minimum = min(MINIMUM * plant.mw, mw or plant.mw)
            cost, starts = decimals(minimum * prices[0] * MINIMUM_MARKUP, 2), int(mw > 0 and before == 0)
            commitment.append((plant.position, hour, decimals(minimum, 1), cost, start_up, starts))
            energy += [(plant.position, hour, *step) for step in steps]
    return {
        "commitment-bids": Table("position,hour_beginning,min_gen_mw,min_gen_usd,start_up_usd,starts", commitment),
        "energy-bids": Table("position,hour_beginning,up_to_mw,bid_price", energy),
    }
