import { inspect, isDeepStrictEqual } from 'node:util'
import type { Round, Step } from './round.js'
import type { World } from './world.js'

export interface Worlds {
  /** The database without other tenants' rows. */
  readonly alone: World
  readonly crowded: World
}

export interface Failure {
  /** The last step that ran. */
  readonly position: number
  readonly message: string
}

export type Observer = (step: Step, outcome) => void

const show = (value: unknown) => inspect(value, { depth: null, breakLength: 200, compact: 6 })

/**
 * The rows that the tenant must leave as they are: the shared ones, and those that only one database has. A change to
 * its own rows that is not the same in both shows here too.
 */
async function untouchable({ alone, crowded }: Worlds): Promise<Set<string>> {
  const surplus = new Map<string, number>()
  const [few, many] = await Promise.all([alone.rows(), crowded.rows()])
  for (const row of many) surplus.set(row, (surplus.get(row) ?? 0) + 1)
  for (const row of few) if (!row.startsWith('plan ')) surplus.set(row, (surplus.get(row) ?? 0) - 1)
  return new Set([...surplus].filter(([, count]) => count !== 0).map(([row, count]) => `${count} × ${row}`))
}

async function requireUntouched(worlds: Worlds, before: Set<string>): Promise<void> {
  const now = await untouchable(worlds)
  const [gone, added] = [[...before].filter((it) => !now.has(it)), [...now].filter((it) => !before.has(it))]
  if (gone.length + added.length > 0)
    throw new Error(
      `Rows that are not the tenant's have changed.\nBefore: ${show(gone)}\nAfter: ${show(added)}`,
    )
}

async function compare({ alone, crowded }: Worlds, step: Step): Promise<unknown> {
  if (step.rehearsed) await crowded.rehearse(step)
  const actual = await crowded.outcome(step)
  // Unique values are shared by all tenants. The call wrote nothing, so skipping it keeps the databases in step.
  if (actual.error === 'UniqueViolationError') return actual
  const expected = await alone.outcome(step)
  if (isDeepStrictEqual(actual, expected)) return actual
  throw new Error(`The outcomes differ.\nAlone: ${show(expected)}\nAmong other tenants: ${show(actual)}`)
}

/** Runs a round from empty tables, up to its first failure. */
export async function play(worlds: Worlds, round: Round, observe?: Observer): Promise<Failure | undefined> {
  const { alone, crowded } = worlds
  await Promise.all([alone.begin(round), crowded.begin(round)])
  for (const step of round.setUp)
    await Promise.all((step.by === 'both' ? [alone, crowded] : [crowded]).map((it) => it.administer(step)))

  let position = 0
  // Reading every table is slow, so it is done only around each run of the tenant's calls.
  let before: Set<string> | undefined
  try {
    for (const step of round.steps) {
      if (step.by === 'tenant') {
        before ??= await untouchable(worlds)
        position = step.position
        const outcome = await compare(worlds, step)
        observe?.(step, outcome)
      } else {
        if (before) await requireUntouched(worlds, before)
        before = undefined
        position = step.position
        await crowded.administer(step)
      }
    }
    if (before) await requireUntouched(worlds, before)
  } catch (error) {
    return { position, message: error.constructor === Error ? error.message : inspect(error) }
  }
}
