import fc from 'fast-check'
import type { Schema } from '../../../src/schema/schema.js'
import { Dice } from '../differential/dice.js'
import { makers, onlyReads, weightedKinds } from './calls/index.js'
import { type Guard, guards } from './guards.js'
import { othersChange, setUpSteps } from './rows.js'
import { Scene } from './scene.js'

export interface Step {
  /** What `after(position)` refers to. It stays the same when other steps are left out. */
  readonly position: number
  /** `both` and `others` use a store without scopes: on both databases, or on the crowded one alone. */
  readonly by: 'tenant' | 'both' | 'others'
  /** A JavaScript expression. It is at most one transaction, and so at most one revision. */
  readonly code: string
  readonly kinds?: string[]
  readonly onlyReads?: boolean
  /** Another tenant makes the same read first, so that a cache could pass its values on. */
  readonly rehearsed?: boolean
}

export interface Round {
  readonly seed: number
  readonly guard: Guard
  readonly hasHooks: boolean
  /** Shrinking keeps these, since without one of them the databases could differ in the tenant's own rows. */
  readonly setUp: Step[]
  readonly steps: Step[]
}

export const CALLS_PER_ROUND = 125

export function randomRound(seed: number, schema: Schema): Round {
  const dice = new Dice(fc.sample(fc.gen(), { seed, numRuns: 1 })[0])
  const guard = guards[seed % guards.length](dice)
  const setUp = setUpSteps(dice, guard).map((step, position) => ({ ...step, position }))
  const steps: Step[] = []
  for (let i = 0; i < CALLS_PER_ROUND; i++) {
    for (let changes = i % 64 === 0 ? 8 : 0; changes > 0; changes--)
      steps.push({ position: setUp.length + steps.length, by: 'others', code: othersChange(dice) })
    const position = setUp.length + steps.length
    const scene = new Scene(dice, guard, schema, position)
    const kind = dice.pick(weightedKinds)
    const code = makers[kind](scene)
    const rehearsed = onlyReads(kind) && dice.chance(10)
    steps.push({
      position,
      by: 'tenant',
      code,
      kinds: [kind, ...scene.kinds],
      onlyReads: onlyReads(kind),
      rehearsed,
    })
  }
  return { seed, guard, hasHooks: seed % 2 === 0, setUp, steps }
}
