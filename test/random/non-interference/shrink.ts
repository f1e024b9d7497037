import { type Failure, play, type Worlds } from './play.js'
import type { Round } from './round.js'

export const SHRINK_MILLISECONDS = 30_000

/** Leaves out ever shorter runs of steps, for as long as the round still fails and time remains. */
export async function shrink(worlds: Worlds, round: Round, failure: Failure): Promise<[Round, Failure]> {
  const deadline = Date.now() + SHRINK_MILLISECONDS
  let steps = round.steps.filter(({ position }) => position <= failure.position)
  // The first attempt is the last step alone, which is often enough.
  for (let size = steps.length - 1; size > 0; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let start = 0; start < steps.length && steps.length > 1 && Date.now() < deadline;) {
      const fewer = steps.toSpliced(start, size)
      const again = await play(worlds, { ...round, steps: fewer })
      if (again) [steps, failure] = [fewer.filter(({ position }) => position <= again.position), again]
      else start += size
    }
  }
  return [{ ...round, steps }, failure]
}
