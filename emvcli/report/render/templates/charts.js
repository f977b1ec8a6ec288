// Draws each run's charts from its figures, and again when a switch or a choice changes.
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const GUIDE = { type: "line", line: { color: "#777", width: 1, dash: "dot" } };
const SYNTHETIC = { text: "synthetic prices", showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 1, yanchor: "top", opacity: 0.6 };
const PERCENT = { tickformat: ".0%", hoverformat: ".1%" };

// plotly reads some tags in a name, and a user's name must stay text.
const text = (name) => name.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const label = (one) => text(`${one.method}, cap ${one.cap}`);

function lines(data, shown, key) {
  // The first method is what a run is about, so it stays visible under any that follows its path.
  return shown.map((one) => ({
    x: data.times, y: one[key], name: label(one), mode: "lines",
    line: { color: one.colour, dash: one.dash, width: one.method === data.methods[0].name ? 4 : 1.4 },
  }));
}

// The range of the tame results, if a wild one would flatten them.
function tameRange(shown, values) {
  const tame = shown.filter((one) => !one.wild).flatMap(values).filter((value) => value !== null);
  if (!tame.length || shown.every((one) => !one.wild)) return { autorange: true };
  const [low, high] = [Math.min, Math.max].map((pick) => tame.reduce((a, b) => pick(a, b)));
  return { range: [low - 0.08 * (high - low), high + 0.08 * (high - low)] };
}

// The same for bars and boxes, which are cut only if they would more than double the range.
function cutRange(shown, values) {
  const { range } = tameRange(shown, values);
  if (!range || range[0] === range[1]) return null;
  const all = shown.flatMap(values).filter((value) => value !== null);
  return Math.max(...all) - Math.min(...all) > 2 * (range[1] - range[0]) ? range : null;
}

const within = (range, value) => (range && value !== null ? Math.min(Math.max(value, range[0]), range[1]) : value);
const rough = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3, notation: Math.abs(value) < 1e9 ? "standard" : "scientific" });

const sums = (data) => ({ hoverformat: data.aim >= 1000 || data.series[0].wealth[0] >= 1000 ? ",.0f" : ".3f" });

// Each takes the run's figures, the results that are switched on, and the one in focus.
const CHARTS = {
  wealth: (data, shown) => {
    const highest = Math.max(...shown.filter((one) => !one.wild).flatMap((one) => Math.max(...one.wealth)));
    const near = data.aim > 0 && data.aim < 2 * highest;
    const account = data.account ? [{ x: data.times, y: data.account, name: "Your account", mode: "lines", line: { color: "#000", width: 2, dash: "dash" } }] : [];
    return [[...lines(data, shown, "wealth"), ...account], {
      yaxis: { ...sums(data), ...tameRange(shown, (one) => one.wealth) },
      shapes: near ? [{ ...GUIDE, xref: "paper", x0: 0, x1: 1, y0: data.aim, y1: data.aim }] : [],
    }];
  },
  relative: (data, shown) => {
    const known = shown.filter((one) => one.relative);
    return [lines(data, known, "relative"), {
      yaxis: { hoverformat: ".3f", ...tameRange(known, (one) => [1, ...one.relative]) },
      shapes: [{ ...GUIDE, xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1 }],
    }];
  },
  drawdown: (data, shown) => [lines(data, shown, "drawdown"), { yaxis: PERCENT }],
  sharpe: (data, shown) => [lines(data, shown, "sharpe"), { yaxis: { hoverformat: ".2f" } }],
  leverage: (data, shown) => {
    const steep = shown.some((one) => one.leverage.some((value) => value > 10));
    const axis = steep ? { type: "log", range: [-1, 3], dtick: 1 } : { rangemode: "tozero" };
    return [lines(data, shown, "leverage"), { yaxis: { hoverformat: ".2f", ...axis } }];
  },
  years: (data, shown) => {
    const range = cutRange(shown, (one) => [0, ...Object.values(one.years)]);
    const bars = shown.map((one) => {
      const returns = Object.values(one.years);
      return {
        type: "bar", x: Object.keys(one.years), y: returns.map((value) => within(range, value)), name: label(one),
        marker: { color: one.colour, opacity: one.dash === "solid" ? 1 : 0.5 },
        customdata: returns, hovertemplate: "%{customdata:.1%}",
        // A bar that is cut carries its figure.
        text: returns.map((value) => (within(range, value) === value ? "" : `${rough(100 * value)}%`)),
        textposition: "inside", textangle: -90, constraintext: "none", textfont: { color: "#000", shadow: "auto" },
      };
    });
    return [bars, { xaxis: { type: "category" }, yaxis: { ...PERCENT, ...(range ? { range } : { autorange: true }) } }];
  },
  ends: (data, shown) => {
    const range = cutRange(shown, (one) => one.ends);
    const boxes = shown.map((one) => {
      const [lowerfence, q1, median, q3, upperfence] = one.ends.map((value) => [value]);
      return { type: "box", orientation: "h", y: [label(one)], name: "", lowerfence, q1, median, q3, upperfence, line: { color: one.colour, width: 1.5 } };
    });
    // A median that is off the chart is written at the edge.
    const annotations = shown.flatMap((one) => {
      const median = one.ends[2];
      if (within(range, median) === median) return [];
      const below = median < range[0];
      return [{
        text: below ? `← median ${rough(median)}` : `median ${rough(median)} →`, showarrow: false, bgcolor: "#fff",
        xref: "paper", x: below ? 0 : 1, xanchor: below ? "left" : "right", y: label(one), font: { color: one.colour },
      }];
    });
    return [boxes, {
      height: 60 + 24 * shown.length, hovermode: "closest", annotations,
      xaxis: { ...sums(data), showgrid: true, ...(range ? { range } : { autorange: true }) },
      yaxis: { autorange: "reversed", type: "category", dtick: 1 },
    }];
  },
  held: (data, _, focus) => {
    const absent = focus.held ? "It held only cash." : "This result was saved without its holdings:<br>use emv export, or run into a new folder.";
    const layers = (focus.held ?? []).flatMap(([name, y, isSum], at) => {
      const colour = isSum ? "#c9ced6" : data.palette[at];
      const area = { x: data.timesHeld, legendgroup: name, showlegend: false, mode: "none", hoverinfo: "skip", fillcolor: colour };
      return [
        ...[Math.max, Math.min].map((side) => ({ ...area, stackgroup: side.name, y: y.map((value) => side(value ?? 0, 0)) })),
        // The areas split longs from shorts, so this gives the legend and the pointer each whole weight.
        { x: data.timesHeld, y: y.map(() => 0), customdata: y, name: text(name), legendgroup: name, mode: "lines", opacity: 1, line: { color: colour, width: 0 }, hovertemplate: "%{customdata:.1%}", showlegend: false },
        { x: [null], y: [null], name: text(name), legendgroup: name, mode: "markers", marker: { color: colour, symbol: "square", size: 10 } },
      ];
    });
    return [layers, {
      height: 340, showlegend: true, legend: { orientation: "h" }, yaxis: PERCENT,
      annotations: layers.length ? [] : [{ text: absent, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 }],
    }];
  },
  months: (data, _, focus) => {
    const years = Object.keys(focus.years);
    const z = years.map((year) => MONTHS.map((_, at) => focus.months[100 * Number(year) + at + 1] ?? null));
    const sizes = z.flat().filter((value) => value !== null).map(Math.abs).sort((a, b) => a - b);
    const most = Math.max(sizes[Math.floor(0.95 * sizes.length)] ?? 0, 0.01);
    return [[{
      type: "heatmap", x: MONTHS, y: years, z, zmin: -most, zmax: most, xgap: 1, ygap: 1, showscale: false,
      colorscale: [[0, "#e8935a"], [0.5, "#ffffff"], [1, "#5aa5d2"]], hoverongaps: false,
      text: z.map((row) => row.map((value) => (value === null ? "" : (100 * value).toFixed(Math.abs(value) < 0.0995 ? 1 : 0)))),
      texttemplate: "%{text}", textfont: { size: 9 }, hovertemplate: "%{x} %{y}: %{z:.2%}<extra></extra>",
    }], { height: 50 + 24 * years.length, hovermode: "closest", yaxis: { type: "category", autorange: "reversed", showgrid: false, dtick: 1 } }];
  },
};

function draw(article) {
  const source = article.querySelector("script");
  if (!source) return;
  const data = JSON.parse(source.textContent);
  const on = (kind, name) => [...article.querySelectorAll(`[name=${kind}]:checked`)].some((box) => box.value === name);
  for (const one of data.series) {
    one.colour = data.methods.find((method) => method.name === one.method).colour;
    one.dash = data.caps.find((cap) => cap.name === one.cap).dash;
  }
  const shown = data.series.filter((one) => on("method", one.method) && on("cap", one.cap));
  const focus = data.series[article.querySelector(".focus").selectedIndex];
  const axis = { automargin: true, fixedrange: matchMedia("(pointer: coarse)").matches, gridcolor: "#e9ecf0" };
  for (const plot of article.querySelectorAll(".plot")) {
    const [traces, own] = CHARTS[plot.dataset.chart](data, shown, focus);
    const layout = {
      height: plot.dataset.chart === "wealth" ? 360 : 260, margin: { l: 10, r: 10, t: 10, b: 10 },
      font: { family: "system-ui, sans-serif", size: 11 }, showlegend: false,
      hovermode: "x unified", hoverlabel: { namelength: -1 }, ...own,
      // A top margin that made room for the highest tick could change the ticks, and never settle.
      xaxis: { ...axis, showgrid: false, ...own.xaxis }, yaxis: { ...axis, automargin: "left", ...own.yaxis },
    };
    if (data.synthetic) layout.annotations = [...(layout.annotations ?? []), SYNTHETIC];
    plot.style.height = `${layout.height}px`;
    Plotly.react(plot, traces, layout, { displayModeBar: false, responsive: true });
  }
}

function show(number) {
  for (const part of document.querySelectorAll("[data-run]")) part.hidden = Number(part.dataset.run) !== number;
  draw(document.querySelector(`article[data-run="${number}"]`));
}

async function start() {
  const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (sign) => sign.charCodeAt(0));
  const script = document.createElement("script");
  script.textContent = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(script);
  const choice = document.getElementById("run");
  choice?.addEventListener("change", () => show(choice.selectedIndex));
  for (const article of document.querySelectorAll("article")) article.addEventListener("change", () => draw(article));
  show(choice?.selectedIndex ?? 0);
}

start();
