// What the results say: the profiler, maps, the trade-off, what matters, and how far to trust it.

import { USUALLY_LOADED } from "../server/live-study.js";
import { objectivesOf } from "../study/outcomes.js";
import { reworded } from "../text/sentences.js";
import { card, element, fill, notice } from "../ui/dom.js";
import { adviceCard, effectsCard, parallelCard, tradeoffCard } from "./cards.js";
import { readEffects } from "./effects.js";
import { mapCard } from "./map-card.js";
import { optimaCard } from "./optima-card.js";
import { profilerCard } from "./profiler.js";

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function view(live, signal) {
  const status = element(".stack", card("Working out the model…", "With many results, this takes a while."));
  const map = mapCard(live, signal);
  const profiler = profilerCard(live, signal, map.moveTo);
  const [tradeoff, effects, parallel, advice, optima] = [
    tradeoffCard(live, signal, profiler.moveTo),
    effectsCard(live, signal),
    parallelCard(live, signal),
    adviceCard(live),
    optimaCard(live, profiler.moveTo),
  ];
  const modelled = element(".stack", { hidden: true }, profiler.node, map.node, tradeoff.node, effects.node);
  const judged = element(".stack", { hidden: true }, advice.node, optima.node);

  live.followModel(signal, modelled, async () => {
    await live.load(USUALLY_LOADED);
    parallel.update();
    /** @type {Best | null} */
    const best = await live.model("/best");
    // With several objectives, one that has no results yet must not hide the others.
    const found = best ? await readEffects(live) : [];
    modelled.hidden = judged.hidden =
      !best || (best.too_few_results && !found.some(({ shares }) => shares.some(([, share]) => share)));
    if (!best || modelled.hidden) {
      const why =
        best?.warnings.find((each) => each.includes("too few")) ??
        `Measure ${objectivesOf(live.study)[0].name} at a few different settings first.`;
      return fill(
        status,
        card(
          "Not enough results yet",
          reworded(live.study, why),
          element("a", { href: `#/${live.path}` }, "Go to Measure"),
        ),
      );
    }
    fill(
      status,
      notice(
        "Please check",
        best.warnings.map((warning) => reworded(live.study, warning)),
      ),
    );
    effects.update(found);
    map.rank(found);
    await profiler.update(best, found);
    await Promise.all([tradeoff.update(), advice.update(best), optima.update()]);
  });
  return [status, modelled, parallel.node, judged];
}
