// Shows the frame that the sliders point at. Python has drawn every frame beforehand, so this
// works the same with a kernel and without one.

const FRAME_MILLISECONDS = 70;

function addPlayButton(model, el, slider, count) {
  const trait = `position${slider}`;
  const button = el.insertBefore(document.createElement("button"), el.firstChild);
  button.className = "aoup-play";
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

// ipywidgets leaves its handles nameless, and tells screen readers the index, not the value.
function describeHandles(el, sliders, positions) {
  const handles = el.closest(".aoup-explorer")?.querySelectorAll(".noUi-handle") ?? [];
  handles.forEach((handle, i) => {
    handle.setAttribute("aria-label", sliders[i].label);
    handle.setAttribute("aria-valuetext", sliders[i].options[positions[i]]);
  });
}

function render({ model, el }) {
  const { html, pieces, frames, sliders, play } = JSON.parse(model.get("drawings"));
  el.classList.add("aoup-live");
  el.innerHTML = html;
  const slots = el.querySelectorAll("[data-slot]");
  const draw = () => {
    const positions = sliders.map((_, i) => model.get(`position${i}`));
    const frame = positions.reduce((index, at, i) => index * sliders[i].options.length + at, 0);
    frames[frame].forEach((ids, slot) => {
      slots[slot].innerHTML = ids.map((id) => pieces[id]).join("");
    });
    describeHandles(el, sliders, positions);
  };
  sliders.forEach((_, i) => model.on(`change:position${i}`, draw));
  draw();
  setTimeout(draw, 300); // by then the sliders have joined the page
  if (play !== null) return addPlayButton(model, el, play, sliders[play].options.length);
}

export default { render };
