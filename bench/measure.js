export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b)
  return sorted[Math.round((sorted.length - 1) * share)]
}

export const median = (values) => quantile(values, 0.5)

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 41)
// A job that has used up its time ends early, unless BENCH_ROUNDS asks for a number of rounds.
const LEAST_ROUNDS = process.env.BENCH_ROUNDS ? ROUNDS : 11
// V8 optimizes code only after thousands of calls, which a server soon has behind it.
const WARM_UP_MS = 1000

/**
 * Times contenders in turns, so that changes in the machine's load affect all alike. Each is `{ run, before?, after? }`; only `run` is
 * timed. Gives each its median time in microseconds, and the quartiles of its ratio to the first in the same round.
 */
export async function race(contenders, inputOf, { seconds = Infinity, sliceMs = 25 } = {}) {
  const entries = Object.entries(contenders).map(([name, contender]) => ({
    name,
    ...contender,
    calls: 1,
    times: [],
  }))
  let next = 0
  const slice = async ({ run, before, after, calls }) => {
    const inputs = Array.from({ length: calls }, () => inputOf(next++))
    let spent = 0
    for (const group of before || after ? inputs.map((it) => [it]) : [inputs]) {
      await before?.()
      const start = performance.now()
      for (const input of group) await run(input)
      spent += performance.now() - start
      await after?.()
    }
    return spent / calls
  }
  for (const entry of entries) {
    for (const end = performance.now() + WARM_UP_MS; performance.now() < end;)
      entry.calls = Math.ceil(sliceMs / (await slice(entry)))
  }
  const deadline = performance.now() + seconds * 1000
  for (let round = 0; round < LEAST_ROUNDS || (round < ROUNDS && performance.now() < deadline); round++)
    for (const entry of round % 2 ? entries.toReversed() : entries) entry.times.push(await slice(entry))
  return Object.fromEntries(
    entries.map(({ name, times }) => {
      const ratios = times.map((time, round) => time / entries[0].times[round])
      return [
        name,
        {
          micros: median(times) * 1000,
          ratio: median(ratios),
          low: quantile(ratios, 0.25),
          high: quantile(ratios, 0.75),
        },
      ]
    }),
  )
}

export const formatRatio = ({ ratio, low, high }) =>
  `${ratio.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`

export function printTable(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => cells.map(String))
  const widths = head.map((_, i) => Math.max(...lines.map((cells) => cells[i].length)))
  console.log(
    `${lines.map((cells) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`).join('\n')}\n`,
  )
}
