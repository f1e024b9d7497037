import type { Step } from './call.js'
import type { Failure, Turn } from './script.js'

const MOST_MILLISECONDS = 40_000

/** Leaves out calls for as long as the rest still fail, and time remains. `run` starts from empty tables. */
export async function shrink(
  failure: Failure,
  run: (positions: number[]) => Promise<Failure | undefined>,
): Promise<number[]> {
  const deadline = Date.now() + MOST_MILLISECONDS
  let { turns } = failure
  const keepOnly = async (keeps: (turn: Turn, index: number) => boolean) => {
    const kept = turns.filter((turn, i) => i === turns.length - 1 || keeps(turn, i))
    if (kept.length === turns.length || Date.now() > deadline) return false
    const smaller = await run(kept.map(({ position }) => position))
    if (smaller) turns = smaller.turns
    return smaller !== undefined
  }
  await keepOnly(({ wrote }) => wrote)
  await keepOnly(({ call }) => call.scene.table === turns.at(-1)!.call.scene.table)
  for (let size = turns.length >> 1; size > 0;) {
    const length = turns.length
    // From the end, as later calls depend on earlier ones.
    for (let end = length - 1; end > 0; end -= size) await keepOnly((_, i) => i < end - size || i >= end)
    if (size > 1 || turns.length === length) size >>= 1
  }
  return turns.map(({ position }) => position)
}

const linesOf = ({ call }: Step): string[] => [
  `${call.scene.text}.${call.text}`,
  ...(call.steps ?? []).flatMap(linesOf).map((line) => `    ${line}`),
]

export const listCalls = (turns: readonly Turn[]): string =>
  turns.map((turn) => `${turn.position}: ${linesOf(turn).join('\n')}`).join('\n')
