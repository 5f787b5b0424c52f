// Shows the frame that the sliders point at. Python has drawn every frame beforehand, so this
// works the same with a kernel and without one.

const FRAME_MILLISECONDS = 70;
const MOST_TICKS = 60; // more would merge into a bar

function addButton(el) {
  return el.querySelector(".aoup-buttons").appendChild(document.createElement("button"));
}

function addPlayButton(model, el, slider, count) {
  const trait = `position${slider}`;
  const button = addButton(el);
  let playing, visible, expected;
  const setPlaying = (value) => {
    playing = value;
    button.textContent = playing ? "Pause" : "Play";
  };
  const goTo = (position) => {
    expected = position;
    model.set(trait, position);
    model.save_changes();
  };
  const play = () => {
    if (model.get(trait) === count - 1) goTo(0);
    setPlaying(true);
  };
  const autoplay = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  setPlaying(false);
  if (autoplay) play();
  button.onclick = () => (playing ? setPlaying(false) : play());
  // A reader who takes hold of the slider has taken over.
  model.on(`change:${trait}`, () => model.get(trait) !== expected && setPlaying(false));
  const watcher = new IntersectionObserver((entries) => (visible = entries.at(-1).isIntersecting));
  watcher.observe(el);
  const timer = setInterval(() => {
    if (!playing || !visible) return;
    if (model.get(trait) < count - 1) goTo(model.get(trait) + 1);
    else setPlaying(false);
  }, FRAME_MILLISECONDS);
  return () => {
    clearInterval(timer);
    watcher.disconnect();
  };
}

function addFullScreenButton(el, explorer) {
  const button = addButton(el);
  const figure = el.querySelector(".aoup-figure");
  const isFull = () => document.fullscreenElement === explorer;
  let width;
  const fit = () => {
    button.textContent = isFull() ? "Leave full screen" : "Full screen";
    figure.style.zoom = figure.style.width = "";
    if (!isFull()) return;
    figure.style.width = `${width}px`;
    const top = explorer.firstElementChild.getBoundingClientRect().top;
    const controls = figure.getBoundingClientRect().top - top;
    const room = [innerWidth / width, (innerHeight - controls) / figure.offsetHeight];
    figure.style.zoom = 0.94 * Math.min(...room);
  };
  button.onclick = () => {
    if (isFull()) return document.exitFullscreen();
    width = Math.min(figure.offsetWidth, figure.querySelectorAll(".aoup-panel")[1] ? 810 : 510);
    explorer.requestFullscreen();
  };
  explorer.addEventListener("fullscreenchange", fit);
  new ResizeObserver(fit).observe(explorer);
  fit();
}

// A tick at each stop, and the values of as many as there is room for.
function showStops(track, options) {
  const stops = track.appendChild(document.createElement("div"));
  stops.className = "aoup-stops";
  stops.ariaHidden = "true";
  const last = options.length - 1;
  const tickEvery = Math.ceil(last / MOST_TICKS);
  const longest = Math.max(...options.map((text) => text.length));
  new ResizeObserver(() => {
    const letter = document.fullscreenElement ? 11 : 7;
    const ticksApart = (letter * (longest + 1) * last) / tickEvery / (track.offsetWidth || 1);
    const labelEvery = tickEvery * Math.ceil(ticksApart);
    stops.replaceChildren();
    for (let i = 0; i <= last; i += tickEvery) {
      const stop = stops.appendChild(document.createElement("span"));
      stop.style.left = `${(100 * i) / last}%`;
      if (i % labelEvery === 0) stop.textContent = options[i];
    }
  }).observe(track);
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  // The hidden still has the same ids, and a clip path in a hidden drawing clips nothing.
  const view = Math.random().toString(36).slice(2);
  const ids = /(id=\\"|#)([mph][0-9a-f]{10})\b/g;
  return JSON.parse((await new Response(stream).text()).replace(ids, `$1$2${view}`));
}

async function render({ model, el }) {
  const { html, pieces, frames, sliders, play } = await unpack(model.get("drawings"));
  el.innerHTML = `<div class="aoup-buttons"></div>${html}`;
  const slots = el.querySelectorAll("[data-slot]");
  const shown = [];
  let handles = [];
  const draw = () => {
    const positions = sliders.map((_, i) => model.get(`position${i}`));
    const frame = positions.reduce((index, at, i) => index * sliders[i].options.length + at, 0);
    frames[frame].forEach((ids, slot) => {
      if (shown[slot] !== ids.join()) slots[slot].innerHTML = ids.map((id) => pieces[id]).join("");
      shown[slot] = ids.join();
    });
    // ipywidgets leaves its handles nameless, and tells screen readers the index, not the value.
    handles.forEach((handle, i) => {
      handle.setAttribute("aria-label", sliders[i].label);
      handle.setAttribute("aria-valuetext", sliders[i].options[positions[i]]);
    });
  };
  sliders.forEach((_, i) => model.on(`change:position${i}`, draw));
  draw();
  const stopPlaying = play !== null && addPlayButton(model, el, play, sliders[play].options.length);

  // The sliders are views of their own, and join the page in their own time.
  const waiting = setInterval(() => {
    const explorer = el.closest(".aoup-explorer");
    const found = explorer?.querySelectorAll(".noUi-handle") ?? [];
    if (found.length < sliders.length) return;
    clearInterval(waiting);
    handles = found;
    handles.forEach((handle, i) => showStops(handle.closest(".noUi-target"), sliders[i].options));
    if (document.fullscreenEnabled) addFullScreenButton(el, explorer);
    draw();
  }, 50);
  el.classList.add("aoup-live");
  return () => {
    clearInterval(waiting);
    if (stopPlaying) stopPlaying();
  };
}

export default { render };
