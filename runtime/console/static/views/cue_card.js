// A cue as the wearer sees it, in a recording or a test: a picture, a name and a count-down.
import { h, say } from "../dom.js";
import { hand } from "../drawing/hand.js";
import { gesture } from "../gestures.js";

export function cueCard() {
  const picture = hand();
  const plots = h(".tight");
  const [order, name, how, left] = [h("p.order"), h("p.name"), h("p.how.soft"), h("p.count")];
  const bar = h("progress", { max: 1, value: 0, "aria-label": "Progress of this cue" });
  const words = h(".tight", { "aria-live": "assertive" }, order, name);
  const element = h(".cue", h(".shown", picture.element, plots), h(".tight.told", words, how, left, bar));
  return {
    element,
    plots,
    /** With no `label`, only `plots` is shown. */
    show(cue) {
      element.classList.toggle("now", cue.isNow);
      element.classList.toggle("plots", !cue.label);
      picture.element.toggleAttribute("hidden", !cue.label);
      if (cue.label) picture.show(gesture(cue.label).pose);
      say(order, cue.order);
      say(name, cue.name);
      say(how, cue.how ?? gesture(cue.label).how);
      say(left, cue.leftS == null ? "" : `${Math.ceil(cue.leftS)}`);
      bar.value = cue.share || 0;
    },
  };
}
