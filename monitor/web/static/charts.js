// Draws each element that has a data-chart, as made by charts.py.
"use strict";

const charts = (() => {
  const HEIGHT = 170;
  const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
  const SERIES_COLOURS = 8; // --series-0 and on
  const LEAST_PERCENT_SPAN = 1; // on a finer scale, next to no wear would look like a steep rise
  const plots = new Map();
  const rangeChoices = new Map(); // by the chart's label: whether it reaches to the due date

  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
  const figure = (value, digits) => {
    if (value && Math.abs(value) < 1e-9) return "≈0";
    return value.toLocaleString("en", { maximumSignificantDigits: digits });
  };
  const withUnit = (text, unit) => (unit === "×" ? `×${text}` : `${text} ${unit}`);
  const date = (t, parts) => new Date(t * 1000).toLocaleString("en-GB", parts);

  function dateTicks(_plot, ticks, _axis, _space, step) {
    const day = { day: "numeric", month: "short" };
    const time = { hour: "2-digit", minute: "2-digit" };
    if (step >= 360 * 86400) return ticks.map((t) => date(t, { year: "numeric" }));
    if (step >= 28 * 86400) return ticks.map((t) => date(t, { month: "short", year: "numeric" }));
    if (step >= 86400) return ticks.map((t) => date(t, day));
    if (step < 60) return ticks.map((t) => date(t, { ...time, second: "2-digit" }));
    return ticks.map((t) => date(t, date(t, time) === "00:00" ? day : time));
  }

  function numberTicks(spec) {
    return (plot, ticks) => {
      const inHours = spec.xUnit === "s" && plot.scales.x.max - plot.scales.x.min > 36000;
      return ticks.map((x) => (inHours ? `${figure(x / 3600, 3)} h` : `${figure(x, 7)} ${spec.xUnit}`));
    };
  }

  // The forecast is one more series, from the newest point to the due date or to a little way ahead.
  function columns(spec, toDue) {
    const data = [spec.x, ...spec.series.map((series) => series.y)];
    if (!spec.forecast) return [...data, ...(spec.band ?? [])];
    const [now, used, { seconds }] = [spec.x.at(-1), data[1].at(-1), spec.forecast];
    const ahead = toDue ? seconds : Math.min(seconds, Math.max((now - spec.x[0]) / 2, 10));
    const forecast = [...spec.x.slice(1).map(() => null), used, used + ((100 - used) * ahead) / seconds];
    return [[...spec.x, now + ahead], [...data[1], null], forecast];
  }

  function valueRange(spec, toDue) {
    return (_plot, least, most) => {
      if (spec.unit === "%" && !toDue && most != null) {
        const margin = Math.max((most - least) / 8, (LEAST_PERCENT_SPAN - (most - least)) / 2);
        const bottom = Math.max(least - margin, 0);
        return [bottom, Math.max(most + margin, bottom + LEAST_PERCENT_SPAN)];
      }
      if (spec.overlaid && spec.unit !== "Nm" && spec.unit !== "rpm" && most != null) {
        const margin = Math.max((most - least) / 8, spec.unit === "×" ? 0.1 : 1);
        return [least - margin, most + margin];
      }
      const top = Math.max(most ?? 0, ...spec.limits.map((limit) => limit.y));
      if (spec.band) return [Math.min(least, 0.9), top * 1.06];
      return [Math.min(least ?? 0, 0), top * 1.14 || 1];
    };
  }

  function drawLimits(plot, limits) {
    const { ctx, bbox } = plot;
    const scale = uPlot.pxRatio;
    let labelledAt = Infinity;
    ctx.save();
    ctx.font = FONT.replace("11px", `${11 * scale}px`);
    ctx.textAlign = "left";
    ctx.textBaseline = "bottom";
    for (const { label, y } of limits.filter((limit) => limit.y <= plot.scales.y.max)) {
      const height = Math.round(plot.valToPos(y, "y", true));
      if (height > bbox.top + bbox.height) continue;
      ctx.strokeStyle = colour(label === "Rated" ? "--soft" : "--soon-fill");
      ctx.lineWidth = scale;
      ctx.setLineDash([3 * scale, 3 * scale]);
      ctx.stroke(new Path2D(`M${bbox.left} ${height + 0.5}h${bbox.width}`));
      if (labelledAt - height < 13 * scale) continue;
      const text = [label === "Used up" ? label : `${label} ${figure(y, 5)}`, bbox.left + 4 * scale, height - scale];
      ctx.setLineDash([]);
      ctx.lineWidth = 3 * scale;
      ctx.strokeStyle = colour("--card");
      ctx.strokeText(...text);
      ctx.fillStyle = colour("--soft");
      ctx.fillText(...text);
      labelledAt = height;
    }
    ctx.restore();
  }

  // A point with no neighbour has no line, and would not be seen.
  function lonePoints(plot, nth) {
    const y = plot.data[nth];
    return [...y.keys()].filter((i) => y[i] != null && y[i - 1] == null && y[i + 1] == null);
  }

  function describeCursor(plot, spec) {
    const at = plot.cursor.idx;
    const shown = plot.series.slice(1).map((series, nth) => [series.label, plot.data[nth + 1][at]]);
    if (at == null && spec.forecast) return `The dashed line is the ${spec.forecast.label.toLowerCase()}`;
    if (at == null && spec.band) return "The shading shows each day's uncertainty.";
    if (at == null) return shown.length > 1 && !spec.overlaid ? "Each temperature has its own line." : "";
    const x = plot.data[0][at];
    const place = spec.xUnit === "date" ? date(x, { dateStyle: "medium", timeStyle: "short" }) : `${figure(x, 6)} ${spec.xUnit}`;
    const known = shown.filter(([, y]) => y != null);
    const distance = ([, y]) => Math.abs(plot.valToPos(y, "y") - plot.cursor.top);
    if (spec.overlaid) known.sort((one, other) => distance(one) - distance(other));
    const values = known.slice(0, spec.forecast || spec.band || spec.overlaid ? 1 : undefined);
    const named = ([label, y]) => (spec.series.length > 1 ? `${label} ` : "") + withUnit(figure(y, spec.unit === "%" ? 3 : 5), spec.unit);
    return `${place}: ${values.map(named).join(", ") || "not observed"}`;
  }

  function options(spec, toDue, width, readout) {
    const axis = { font: FONT, stroke: colour("--soft"), ticks: { show: false }, gap: 4 };
    const line = (label, stroke) => ({ label, stroke, width: 1.5, points: { show: false, filter: lonePoints, size: 4, fill: stroke } });
    const series = spec.series.map((one, nth) => ({
      ...line(one.label, colour(`--series-${(one.colour ?? nth) % SERIES_COLOURS}`)),
      ...(one.lead && { width: 2.5 }),
    }));
    if (spec.forecast) series.push({ ...line(spec.forecast.label, colour("--accent")), dash: [5, 4] });
    if (spec.band) series.push(...spec.band.map(() => ({ stroke: "transparent", points: { show: false } })));
    const valueTicks = (_plot, ticks) => ticks.map((y) => (spec.unit === "%" ? `${figure(y, 5)} %` : figure(y, 6)));
    const tell = (plot) => (readout.textContent = describeCursor(plot, spec));
    return {
      width,
      height: HEIGHT,
      padding: [8, 22, 0, 0],
      legend: { show: false },
      cursor: { y: false },
      scales: { x: { time: spec.xUnit === "date" }, y: { range: valueRange(spec, toDue) } },
      series: [{}, ...series],
      bands: spec.band ? [{ series: [2, 3], fill: `color-mix(in srgb, ${colour("--accent")} 14%, transparent)` }] : [],
      axes: [
        { ...axis, size: 22, space: 70, grid: { show: false }, values: spec.xUnit === "date" ? dateTicks : numberTicks(spec) },
        {
          ...axis,
          space: 28,
          ...(spec.unit === "%" && { incrs: [0.5, ...[1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((ten) => [ten, 2 * ten, 5 * ten])] }),
          grid: { stroke: colour("--line"), width: 1 },
          values: valueTicks,
          size: (_plot, labels) => 10 + 6.6 * Math.max(3, ...(labels ?? []).map((label) => label.length)),
        },
      ],
      hooks: { draw: [(plot) => drawLimits(plot, spec.limits)], setCursor: [tell], ready: [tell] },
    };
  }

  function draw(element) {
    plots.get(element)?.destroy();
    const spec = JSON.parse(element.dataset.chart);
    const name = element.ariaLabel;
    const datable = spec.forecast && !spec.forecast.far;
    const toDue = datable && (rangeChoices.get(name) ?? spec.forecast.seconds < 20 * (spec.x.at(-1) - spec.x[0]));
    const caption = Object.assign(document.createElement("div"), { className: "caption" });
    const readout = caption.appendChild(document.createElement("span"));
    if (datable) {
      const textContent = toDue ? "Show recent" : "Show until due";
      caption.appendChild(Object.assign(document.createElement("button"), { className: "link", textContent })).onclick = () => {
        rangeChoices.set(name, !toDue);
        draw(element);
      };
    }
    element.replaceChildren();
    plots.set(element, new uPlot(options(spec, toDue, element.clientWidth, readout), columns(spec, toDue), element));
    element.append(caption);
  }

  // A chart is drawn when it first has a width, so those in closed sections cost nothing.
  const sizes = new ResizeObserver((entries) => {
    requestAnimationFrame(() => {
      for (const { target } of entries) {
        if (!target.clientWidth || plots.get(target)?.width === target.clientWidth) continue;
        if (plots.has(target)) plots.get(target).setSize({ width: target.clientWidth, height: HEIGHT });
        else draw(target);
      }
    });
  });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => [...plots.keys()].forEach(draw));

  const within = (root) => [...root.querySelectorAll("[data-chart]")];
  return {
    add(root) {
      for (const element of within(root)) {
        if (element.checkVisibility?.()) draw(element);
        sizes.observe(element);
      }
    },
    remove(root) {
      for (const element of within(root)) {
        sizes.unobserve(element);
        plots.get(element)?.destroy();
        plots.delete(element);
      }
    },
    isZoomed: (root) =>
      within(root).some((element) => {
        const plot = plots.get(element);
        return plot && plot.data[0].length > 1 && plot.scales.x.max - plot.scales.x.min < plot.data[0].at(-1) - plot.data[0][0];
      }),
  };
})();
