import type { IsolationLevel } from 'kysely'
import { checkIsolation } from '../engine/isolation.js'
import { InvalidArgumentError, SerializationError, TransactionAbortedError } from '../errors.js'
import { checkOptions, checkWholeNumber } from '../util/options.js'
import type { Context } from './context.js'

interface TransactionOptions {
  readonly isolation?: IsolationLevel
  readonly readOnly?: boolean
  readonly retries?: number
}

export async function runTransaction(
  context: Context,
  code: unknown,
  options: TransactionOptions = {},
): Promise<unknown> {
  const { engine } = context
  if (typeof code !== 'function') {
    throw new InvalidArgumentError('transaction takes a function first, as in transaction(async (tx) => …).')
  }
  checkOptions('transaction', options, ['isolation', 'readOnly', 'retries'])
  const { isolation, readOnly = false, retries = 0 } = options
  checkWholeNumber('retries', retries, 0)
  if (typeof readOnly !== 'boolean') throw new InvalidArgumentError('`readOnly` takes true or false.')
  if (isolation !== undefined) checkIsolation(isolation, engine.current(context.transaction))

  for (let attempt = 0; ; attempt++) {
    try {
      return await engine.transact(
        context.transaction,
        { isolation, readOnly, actor: context.actor },
        async (transaction) => {
          await transaction.begin()
          return engine.enter(
            transaction,
            () => code(context.toStore({ ...context, transaction })) as unknown,
          )
        },
      )
    } catch (error) {
      const cause = error instanceof TransactionAbortedError ? error.cause : error
      if (attempt >= retries || !(cause instanceof SerializationError)) throw error
    }
    // A random delay, so that two transactions that conflicted do not conflict again.
    await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(10 * 2 ** attempt, 1000)))
  }
}

export function runOutside({ engine, transaction }: Context, code: unknown): unknown {
  if (typeof code !== 'function') {
    throw new InvalidArgumentError('outside takes a function, as in outside(() => store.create(…)).')
  }
  return engine.outside(transaction, code as () => unknown)
}
