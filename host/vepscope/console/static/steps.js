// Shows one step of the analysis at a time.

const steps = [...document.querySelectorAll(".step")];
const links = [...document.querySelectorAll(".steps a")];

function show() {
  const shown = Math.max(links.findIndex((link) => link.hash === location.hash), 0);
  steps.forEach((step, at) => (step.hidden = at !== shown));
  links.forEach((link, at) => (link.ariaCurrent = at === shown ? "step" : null));
  return links[shown];
}

addEventListener("hashchange", () => show().focus());
show();
