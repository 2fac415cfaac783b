const [market, bus, time] = ["market", "bus", "time"].map((id) => document.getElementById(id));
const figure = (value, places = 2) =>
  (Number(value.toFixed(places)) + 0)
    .toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places })
    .replace("-", "−");
const dollars = (cents) => `${cents < 0 ? "−" : ""}$${figure(Math.abs(cents) / 100)}`;

function choose(select, labels, chosen) {
  select.replaceChildren(...labels.map((label) => new Option(label)));
  select.selectedIndex = chosen;
}

function fill(id, rows, texts) {
  const body = document.getElementById(id);
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    cells.forEach((text, column) =>
      Object.assign(row.insertCell(), { textContent: text, className: column < texts ? "" : "number" }),
    );
  }
}

function explain() {
  const run = explained[market.value], point = bus.selectedIndex, period = time.selectedIndex;
  const { binding, held, offers, shares } = run.intervals[period];
  const [energy, loss, congestion] = [run.energy[period], run.loss[point][period], run.congestion[point][period]];
  document.getElementById("parts").textContent =
    `The LBMP is ${dollars(energy + loss + congestion)}: ` +
    `${dollars(energy)} of energy, ${dollars(loss)} of losses and ${dollars(congestion)} of congestion.`;
  const need = [run.delivery[point][period], ...held.map((name) => run.factors[name][point])];
  const moved = offers
    .map((offer, number) => [offer, shares[number].reduce((sum, share, row) => sum + share * need[row], 0)])
    .filter(([, mw]) => Math.abs(mw) >= 0.0005)
    .sort((one, other) => Math.abs(other[1]) - Math.abs(one[1]));
  const none = [["No offer in this interval: a neighbouring one, or a shortage of reserves, sets the price."]];
  fill("offers", moved.length ? moved.map(([offer, mw]) => [...offer, figure(mw, 3)]) : none, 2);
  const limits = binding.map(([name, cents]) => {
    const factor = run.factors[name][point];
    return [name, figure(cents / 100), figure(factor, 4), figure((-factor * cents) / 100)];
  });
  fill("limits", limits, 1);
  document.getElementById("limits-table").hidden = !limits.length;
}

function chooseMarket() {
  const run = explained[market.value];
  choose(time, run.intervals.map((each) => each.time), run.peak);
  explain();
}

choose(market, Object.keys(explained), 0);
choose(bus, points, firstPoint);
market.onchange = chooseMarket;
bus.onchange = time.onchange = explain;
chooseMarket();
