const [place, measure] = ["place", "measure"].map((id) => document.getElementById(id));

function offer(menu, choices) {
  const chosen = menu.value;
  menu.replaceChildren(...choices.map((choice) => new Option(choice, choice, false, choice === chosen)));
}

function showHeatMap() {
  offer(measure, Object.keys(heatMaps[place.value]));
  const { z, zmin, zmax, colorscale } = heatMaps[place.value][measure.value];
  Plotly.restyle(document.querySelector("#heat .chart"), { z: [z], zmin, zmax, colorscale: [colorscale] });
}

// The chart is first drawn for the first location's first measure.
const [first] = Object.keys(heatMaps);
offer(place, Object.keys(heatMaps).sort());
place.value = first;
offer(measure, Object.keys(heatMaps[first]));
place.onchange = measure.onchange = showHeatMap;
