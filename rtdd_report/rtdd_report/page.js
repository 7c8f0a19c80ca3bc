// Draws the run that html.py put in the page. Outlines are flat lists of centimetres in odom.
"use strict";

const element = (id) => document.getElementById(id);
const run = JSON.parse(element("run").textContent);
const frames = run.frames;
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const mapImage = new Image();
let playing = null;

// Clears a canvas, and returns its context and size in CSS pixels.
function begin(id) {
  const canvas = element(id);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = pen.lineCap = "round";
  return [pen, width, height];
}

function trace(pen, outline, closed = true, dx = 0, dy = 0) {
  pen.beginPath();
  pen.moveTo(outline[0] / 100 + dx, outline[1] / 100 + dy);
  for (let i = 0; i < outline.length; i += 2) {
    pen.lineTo(outline[i] / 100 + dx + (i ? 0 : 1e-4), outline[i + 1] / 100 + dy);
  }
  if (closed) pen.closePath();
}

function fill(pen, style, rule = "nonzero") {
  pen.fillStyle = style;
  pen.fill(rule);
}

function stroke(pen, style, width) {
  pen.strokeStyle = style;
  pen.lineWidth = width;
  pen.stroke();
}

function label(pen, text, x, y, align = "left") {
  pen.fillStyle = colour("ink");
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

function drawRegions(pen, frame, regions, time, style, pixel) {
  for (const [outline, from, until, vx, vy, radius, growth, inverted, closed] of regions) {
    if (time < from || time > until) continue;
    const age = time - from;
    trace(pen, outline, closed && outline.length > 4, vx * age, vy * age);
    stroke(pen, style, Math.max(2 * (radius + growth * age), pixel));
    if (inverted) pen.rect(frame.centre[0] - 1e3, frame.centre[1] - 1e3, 2e3, 2e3);
    if (closed) fill(pen, style, inverted ? "evenodd" : "nonzero");
  }
}

function drawSurroundings(pen, pixel) {
  if (run.map && mapImage.complete) {
    pen.save();
    pen.translate(run.map.origin[0], run.map.origin[1]);
    pen.rotate(run.map.origin[2]);
    pen.scale(run.map.resolution, run.map.resolution);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(mapImage, 0, 0);
    pen.restore();
  }
  if (run.bounds) {
    trace(pen, run.bounds);
    stroke(pen, colour("faint"), 2 * pixel);
  }
  if (run.goal) {
    pen.beginPath();
    pen.arc(...run.goal, 0, 2 * Math.PI);
    stroke(pen, colour("robot"), 2 * pixel);
  }
}

// The outline nearest in time to the look-ahead is filled: it is the one that must miss the
// predictions drawn for that moment.
function drawReachableSet(pen, frame, ahead, pixel) {
  if (!frame.reach.length) return;
  for (const [, outline] of frame.reach) {
    trace(pen, outline);
    fill(pen, colour("reach") + "10");
    stroke(pen, colour("reach") + "80", pixel);
  }
  if (ahead > frame.reach.at(-1)[0] + 0.05) return;
  const nearer = (a, b) => (Math.abs(b[0] - ahead) < Math.abs(a[0] - ahead) ? b : a);
  trace(pen, frame.reach.reduce(nearer)[1]);
  fill(pen, colour("reach") + "a0");
}

function drawWorld(index, ahead) {
  const frame = frames[index];
  const [pen, width, height] = begin("world");
  const pixel = Math.max(run.size[0] / width, run.size[1] / height);
  pen.save();
  pen.translate(width / 2, height / 2);
  pen.scale(1 / pixel, -1 / pixel);
  pen.translate(-frame.centre[0], -frame.centre[1]);
  const isInverted = (region) => region.at(-2);
  drawRegions(pen, frame, frame.regions, ahead, "#fadcb8", pixel);
  drawRegions(pen, frame, frame.regions, 0, "#f7b670", pixel);
  drawRegions(pen, frame, frame.regions.filter(isInverted), 0, "#dde0e2", pixel);
  drawSurroundings(pen, pixel);
  drawReachableSet(pen, frame, ahead, pixel);
  const path = frames.slice(0, index + 1).flatMap(({ state }) => [100 * state[0], 100 * state[1]]);
  trace(pen, path, false);
  stroke(pen, colour("robot"), 1.5 * pixel);
  for (const outline of frame.obstacles) {
    trace(pen, outline);
    fill(pen, colour("ink"));
  }
  pen.fillStyle = colour("scan");
  for (let i = 0; i < frame.points.length; i += 2) {
    const [x, y] = [frame.points[i] / 100, frame.points[i + 1] / 100];
    pen.fillRect(x - 1.2 * pixel, y - 1.2 * pixel, 2.4 * pixel, 2.4 * pixel);
  }
  if (frame.obstruction) {
    pen.beginPath();
    pen.arc(frame.obstruction.x, frame.obstruction.y, 9 * pixel, 0, 2 * Math.PI);
    stroke(pen, colour("cause"), 3 * pixel);
  }
  pen.translate(frame.state[0], frame.state[1]);
  pen.rotate(frame.state[2]);
  trace(pen, run.body);
  fill(pen, colour("robot"));
  trace(pen, [0, 0, Math.max(...run.body.filter((_, i) => i % 2 === 0)), 0], false);
  stroke(pen, "white", 2 * pixel);
  pen.restore();
  pen.fillStyle = colour("ink");
  pen.fillRect(width - 14 - 1 / pixel, height - 10, 1 / pixel, 2);
  label(pen, "1 m", width - 14, height - 15, "right");
}

// Speed is up and turning left is to the left, as the robot sees it.
function drawChoices(frame) {
  const [pen, width, height] = begin("choices");
  const [turnLow, speedLow, turnHigh, speedHigh] = run.limits;
  const [left, right, top, bottom] = [36, width - 10, 22, height - 22];
  const x = (turn) => right - ((turn - turnLow) / (turnHigh - turnLow)) * (right - left);
  const y = (speed) => bottom - ((speed - speedLow) / (speedHigh - speedLow)) * (bottom - top);
  pen.fillStyle = colour("grey");
  pen.fillRect(left, top, right - left, bottom - top);
  if (frame.choices) {
    const { window: [turn0, speed0, turn1, speed1], allowed } = frame.choices;
    const side = Math.sqrt(allowed.length);
    const [dx, dy] = [(x(turn0) - x(turn1)) / side, (y(speed0) - y(speed1)) / side];
    [...allowed].forEach((flag, cell) => {
      const [column, row] = [(cell % side) + 1, Math.floor(cell / side) + 1];
      pen.fillStyle = flag === "1" ? "#b9e3d3" : "#e9909a";
      pen.fillRect(x(turn0) - column * dx - 0.4, y(speed0) - row * dy - 0.4, dx + 0.8, dy + 0.8);
    });
  }
  if (frame.k) {
    pen.beginPath();
    pen.arc(x(frame.k[0]), y(frame.k[1]), 6, 0, 2 * Math.PI);
    fill(pen, colour("robot"));
    stroke(pen, "white", 1.5);
  }
  label(pen, "speed (m/s)", 0, 12);
  label(pen, speedHigh, left - 8, top + 9, "right");
  label(pen, speedLow, left - 8, bottom, "right");
  label(pen, `${turnHigh} left`, left, height - 4);
  label(pen, run.turn, (left + right) / 2, height - 4, "center");
  label(pen, turnLow, right, height - 4, "right");
  element("chosen").textContent = frame.k
    ? `k* = (${frame.k.map((value) => value.toFixed(2)).join(", ")})`
    : "no new plan";
}

const CHART_LEFT = 40;
const duration = () => Math.max(frames.at(-1).time, 1e-3);

function drawChart(id, name, unit, value, index) {
  const [pen, width, height] = begin(id);
  const values = frames.map(value);
  const [low, high] = [Math.min(0, ...values), Math.max(1e-3, ...values)];
  const x = (time) => CHART_LEFT + (time / duration()) * (width - CHART_LEFT - 2);
  const y = (number) => height - 6 - ((number - low) / (high - low)) * (height - 26);
  for (const [from, until, reason] of run.stops) {
    pen.fillStyle = reason === "driving" ? "#f0e6f8" : "#fbe3e5";
    pen.fillRect(x(from), y(high), Math.max(x(until) - x(from), 1), y(low) - y(high));
  }
  pen.fillStyle = colour("faint");
  pen.fillRect(CHART_LEFT, y(0), width - CHART_LEFT, 1);
  pen.beginPath();
  values.forEach((number, i) => {
    if (number === null) return;
    pen[i && values[i - 1] !== null ? "lineTo" : "moveTo"](x(frames[i].time), y(number));
  });
  stroke(pen, colour("robot"), 2);
  const now = values[index] === null ? "not known" : `${values[index].toFixed(2)} ${unit}`;
  label(pen, `${name}: ${now}`, CHART_LEFT, 13);
  label(pen, high.toFixed(1), CHART_LEFT - 6, y(high) + 8, "right");
  label(pen, "0", CHART_LEFT - 6, y(0) + 3, "right");
  pen.fillRect(x(frames[index].time), y(high), 1, y(low) - y(high));
}

function draw() {
  const [index, ahead] = [element("time").valueAsNumber, element("ahead").valueAsNumber];
  const frame = frames[index];
  element("time-text").textContent = `${frame.time.toFixed(1)} s`;
  element("ahead-text").textContent = `+${ahead.toFixed(2)} s`;
  element("status").textContent = frame.status;
  drawWorld(index, ahead);
  drawChoices(frame);
  drawChart("speed", "Speed", "m/s", (item) => item.state[4], index);
  drawChart("clearance", "Clearance", "m", (item) => item.clearance, index);
  drawChart("planning", "Planning time", "ms", (item) => item.plan_ms, index);
}

function seek(time) {
  const index = frames.findIndex((frame) => frame.time >= time - 0.006);
  element("time").value = index < 0 ? frames.length - 1 : index;
  draw();
}

function pause() {
  clearInterval(playing);
  playing = null;
  element("play").textContent = "Play";
}

function play() {
  const from = frames[element("time").valueAsNumber % (frames.length - 1 || 1)].time;
  const started = performance.now();
  element("play").textContent = "Pause";
  playing = setInterval(() => {
    const time = from + (performance.now() - started) / 1000;
    seek(time);
    if (time >= duration()) pause();
  }, 50);
}

function append(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function listSummary(values, prefix = "") {
  for (const [key, value] of Object.entries(values)) {
    if (key === "obstructions") {
      for (const { what, promise, setting, steps, time, x, y } of value) {
        const advice = setting && `; see ${setting}`;
        append(element("summary"), "dt", `in the way, ${steps} steps`);
        const place = `Longest from ${time} s, at (${x}, ${y})`;
        const sentence = `${what}, under promise ${promise}${advice}. ${place}`;
        append(element("summary"), "dd", sentence).className = "sentence";
      }
    } else if (value && typeof value === "object" && !Array.isArray(value)) {
      listSummary(value, `${prefix}${key} `);
    } else if (String(value) !== "") {
      append(element("summary"), "dt", prefix + key);
      append(element("summary"), "dd", String(value));
    }
  }
}

function listStops() {
  if (!run.stops.length) append(element("stops"), "li", "None.");
  for (const [from, until, reason, detail] of run.stops) {
    const button = append(append(element("stops"), "li"), "button");
    const name = reason === "driving" ? "slowed" : reason;
    append(button, "b", `${from.toFixed(1)} to ${until.toFixed(1)} s, ${name}`);
    append(button, "span", detail && `: ${detail}`);
    button.onclick = () => (pause(), seek(from));
  }
}

document.title = element("title").textContent = run.title;
element("world").style.aspectRatio = run.size[0] / run.size[1];
listSummary(run.summary);
listStops();
if (frames.length) {
  element("time").max = frames.length - 1;
  element("ahead").max = run.horizon;
  element("time").oninput = () => (pause(), draw());
  element("ahead").oninput = window.onresize = mapImage.onload = draw;
  element("play").onclick = () => (playing ? pause() : play());
  for (const chart of document.querySelectorAll(".chart")) {
    chart.onclick = (event) => {
      pause();
      seek(((event.offsetX - CHART_LEFT) / (chart.clientWidth - CHART_LEFT - 2)) * duration());
    };
  }
  if (run.map) mapImage.src = run.map.image;
  draw();
} else {
  element("status").textContent = "The run has no planning step.";
}
