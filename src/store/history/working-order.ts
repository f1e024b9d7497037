import { ForeignKeyViolationError, StoreError, UniqueViolationError } from '../../errors.js'
import type { Call } from '../context.js'
import type { Restorer, RestoreStep } from './steps.js'

export interface Outcome {
  readonly applied: readonly RestoreStep[]
  /** Steps of one row each, which no order lets through. */
  readonly blocked: readonly RestoreStep[]
  /** The error of the first blocked step. */
  readonly refusal?: StoreError
}

/**
 * Finds an order that the constraints accept by trial, as only the database knows them all. A step that breaks a
 * foreign or unique key is retried later. If no step succeeds, steps are halved.
 */
export async function applyInWorkingOrder(
  call: Call,
  restorer: Restorer,
  steps: readonly RestoreStep[],
): Promise<Outcome> {
  const applied: RestoreStep[] = []
  for (let waiting = steps; ;) {
    const blocked: RestoreStep[] = []
    let refusal: StoreError | undefined
    for (const step of waiting) {
      const error = await attempt(call, (inner) => restorer.apply(inner, step))
      if (error && !(error instanceof ForeignKeyViolationError || error instanceof UniqueViolationError))
        throw error
      ;(error ? blocked : applied).push(step)
      refusal ??= error
    }
    if (blocked.length < waiting.length) waiting = blocked.reverse()
    else if (blocked.some(({ keys }) => keys.length > 1)) waiting = blocked.flatMap(halves)
    else return { applied, blocked, refusal }
  }
}

/** Runs work in a savepoint. Returns the error that undid it, if one did. */
export async function attempt(
  call: Call,
  work: (call: Call) => Promise<void>,
): Promise<StoreError | undefined> {
  try {
    await call.engine.transact(call.transaction, {}, async (transaction) => {
      await transaction.begin()
      await work({ ...call, transaction })
    })
    return undefined
  } catch (error) {
    if (error instanceof StoreError) return error
    throw error
  }
}

function halves(step: RestoreStep): RestoreStep[] {
  const middle = step.keys.length >> 1
  return middle === 0
    ? [step]
    : [step.keys.slice(0, middle), step.keys.slice(middle)].map((keys) => ({ ...step, keys }))
}
