const axis = {
  automargin: true,
  gridcolor: "#e9edf1",
  zerolinecolor: "#8794a1",
  ticklabelstandoff: 4,
  title: { standoff: 8 },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#33404d" },
    colorway: ["#2f6690", "#e9a23b", "#b5443c", "#3a9188", "#7d6aa8", "#8794a1", "#86b6d9", "#7a5c3e"],
    margin: { l: 8, r: 8, t: 32, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  },
};
// Only these buttons: Plotly's others include one that uploads the chart.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
// On a touch screen, a drag scrolls the page.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const drawn = [...document.querySelectorAll(".chart")].map((place, index) =>
  Plotly.newPlot(place, figures[index].data, { template, dragmode, ...figures[index].layout }, config),
);
Promise.all(drawn).then(() => (document.body.dataset.charts = "drawn"));
