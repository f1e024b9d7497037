import { InvalidArgumentError, UniqueViolationError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { readRows } from '../../selection/run.js'
import { selectionOf } from '../../selection/selection.js'
import { checkOptions } from '../../util/options.js'
import type { Call } from '../context.js'
import type { AfterHook } from '../lifecycle.js'
import { afterWrite } from '../write/write.js'
import { Goal } from './goal.js'
import type { SideEffects } from './side-effects.js'
import { Restorer, type RestoreStep } from './steps.js'
import { setTemporaryValues, TEMPORARY_COLUMNS } from './temporary-values.js'
import { applyInWorkingOrder, attempt } from './working-order.js'

const HOOKS = { insert: 'afterCreate', update: 'afterUpdate', delete: 'afterDestroy' } as const

/** How many rounds may bring the rows no closer. A chain of triggers takes about one for each link. */
const MAX_IDLE_ROUNDS = 8

/** What `undo` or `revert` is to do. The caller has locked the rows that exist. */
export interface Restoration {
  readonly verb: 'undo' | 'revert'
  /** The rows are to be as they were after this revision. */
  readonly revision: number
  readonly steps: readonly RestoreStep[]
  /** Rows that must be as they were in the end, whether or not a step writes them. */
  readonly target?: { readonly table: Table; readonly keys: readonly KeyValue[] }
  /** If given, what triggers do to other recorded rows is taken back too. */
  readonly sideEffects?: SideEffects
  readonly hooks: boolean
}

export function parseRestoreOptions(verb: string, options: unknown = {}): { hooks: boolean } {
  checkOptions(verb, options, ['hooks'])
  const { hooks = true } = options as { hooks?: unknown }
  if (typeof hooks !== 'boolean') throw new InvalidArgumentError('`hooks` takes true or false.')
  return { hooks }
}

/** Makes rows as they were and runs their after hooks, or throws. */
export async function restoreRows(call: Call, restoration: Restoration): Promise<void> {
  const steps = restoration.steps.filter(({ keys }) => keys.length > 0)
  if (steps.length === 0) return
  const hookOf = ({ table, action }: RestoreStep): AfterHook | undefined =>
    restoration.hooks ? call.lifecycles(table)[HOOKS[action]] : undefined
  const hooked = steps.filter(hookOf)
  const gone = new Map<RestoreStep, Entity[]>()
  for (const step of hooked) {
    if (step.action === 'delete') gone.set(step, await readAll(call, step.table, step.keys))
  }
  const goal = await restoreInEitherOrder(call, restoration, steps)
  if (hooked.length === 0) return
  for (const step of hooked) {
    const rows = gone.get(step) ?? (await readAll(call, step.table, step.keys))
    await afterWrite(call, step.table, hookOf(step), rows)
  }
  // A counter that hooks keep has been restored with the other rows, so their change to it would count twice.
  await reach(call, { ...restoration, sideEffects: undefined }, goal, await goal.remainingSteps(call))
}

export const readAll = async (call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> =>
  readRows(call, selectionOf(call, table, keys, undefined, 'include'), table.columns)

/** An insert trigger fails if the row that it makes is back already, and no foreign key need have prevented that. */
async function restoreInEitherOrder(
  call: Call,
  restoration: Restoration,
  steps: readonly RestoreStep[],
): Promise<Goal> {
  let goal!: Goal
  const restore = (within: Call, ordered: readonly RestoreStep[]): Promise<void> => {
    goal = new Goal(restoration.revision, ordered)
    if (restoration.target) goal.add(restoration.target.table, restoration.target.keys, [])
    return reach(within, restoration, goal, ordered)
  }
  if (steps.filter(({ action }) => action === 'insert').length < 2) {
    await restore(call, steps)
  } else {
    const error = await attempt(call, (within) => restore(within, steps))
    if (error instanceof UniqueViolationError) await restore(call, steps.toReversed())
    else if (error) throw error
  }
  return goal
}

const isRenewal = ({ version }: RestoreStep): boolean => version === 'renew'

const countOf = (steps: readonly RestoreStep[]): number =>
  steps.reduce((sum, { keys }) => sum + keys.length, 0)

/**
 * Writes rows, compares them with their entries, and writes again those that a trigger, a cascade or a temporary value
 * has left different. It returns only when none is.
 */
async function reach(
  call: Call,
  { verb, revision, sideEffects }: Restoration,
  goal: Goal,
  first: readonly RestoreStep[],
): Promise<void> {
  const restorer = new Restorer(revision, goal)
  let [fewest, idleRounds, choices] = [Infinity, 0, [...TEMPORARY_COLUMNS]]
  for (let steps = first; steps.length > 0;) {
    const { applied, blocked, refusal } = await applyInWorkingOrder(call, restorer, steps)
    goal.markWritten(applied)
    const grew = await sideEffects?.addTo(call, goal)
    if (steps !== first) await goal.excuseStamps(call, applied)
    steps = await goal.remainingSteps(call)

    if (countOf(steps) < fewest) [fewest, idleRounds, choices] = [countOf(steps), 0, [...TEMPORARY_COLUMNS]]
    // A row that a trigger has just made may be what is in the way, and the next round deals with it.
    if (refusal && !grew && (blocked.some(isRenewal) || !steps.some(isRenewal))) {
      let written = false
      while (!written && choices.length > 0) {
        written = await setTemporaryValues(call, restorer, goal, blocked, choices.shift()!)
      }
      // With nothing else left to write, another round would meet the same refusal.
      if (!written && applied.length === 0) throw refusal
      await sideEffects?.addTo(call, goal)
      steps = await goal.remainingSteps(call)
    }
    if (steps.length > 0 && ++idleRounds > MAX_IDLE_ROUNDS) {
      throw refusal ?? (await notRestored(call, verb, goal, steps[0]))
    }
  }
}

async function notRestored(call: Call, verb: string, goal: Goal, step: RestoreStep): Promise<Error> {
  const { table, action, keys } = step
  const columns = [...(await goal.differences(call, table, keys)).keys()].map(({ field }) => field)
  const effect = {
    insert: 'removes a row that is to come back',
    update: `gives ${columns.map(quote).join(', ')} another value than the recorded one`,
    delete: 'keeps or creates a row that is to go',
  }[action]
  return new InvalidArgumentError(
    `${verb} cannot make the rows of ${quote(table.id)} as they were, and wrote nothing: a trigger, a cascade or a ` +
      `column's type ${effect}. Disable that trigger, or write the rows yourself.`,
    { table: table.id, columns: action === 'update' ? columns : undefined },
  )
}
