import type { IsolationLevel } from 'kysely'
import { checkOptions, checkWholeNumber } from '../engine/options.js'
import { InvalidArgumentError, SerializationError, TransactionAbortedError } from '../errors.js'
import type { Context } from './context.js'

const LEVELS = ['read uncommitted', 'read committed', 'repeatable read', 'serializable']

interface Options {
  readonly isolation?: IsolationLevel
  readonly readOnly?: boolean
  readonly retries?: number
}

export async function transaction(context: Context, code: unknown, options: Options = {}): Promise<unknown> {
  const { engine, bound } = context
  if (typeof code !== 'function') {
    throw new InvalidArgumentError('transaction takes a function first, as in transaction(async (tx) => …).')
  }
  checkOptions('transaction', options, ['isolation', 'readOnly', 'retries'])
  const { isolation, readOnly = false, retries = 0 } = options
  checkWholeNumber('retries', retries, 0)
  if (typeof readOnly !== 'boolean') throw new InvalidArgumentError('`readOnly` takes true or false.')
  if (isolation !== undefined) checkIsolation(context, isolation)

  for (let attempt = 0; ; attempt++) {
    try {
      return await engine.transact(bound, { isolation, readOnly }, async (transaction) => {
        await transaction.begin()
        return engine.enter(
          transaction,
          () => code(context.toStore({ ...context, bound: transaction })) as unknown,
        )
      })
    } catch (error) {
      const cause = error instanceof TransactionAbortedError ? error.cause : error
      if (attempt >= retries || !(cause instanceof SerializationError)) throw error
    }
    // Random, so that two that met do not meet again.
    await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(10 * 2 ** attempt, 1000)))
  }
}

function checkIsolation({ engine, bound }: Context, isolation: string): void {
  if (!LEVELS.includes(isolation)) {
    throw new InvalidArgumentError(`\`isolation\` takes one of ${LEVELS.map((it) => `'${it}'`).join(', ')}.`)
  }
  const outer = engine.current(bound)
  if (outer && LEVELS.indexOf(isolation) > LEVELS.indexOf(outer.isolation ?? 'read committed')) {
    throw new InvalidArgumentError(
      'A nested transaction cannot have a stricter `isolation` than the one around it. Give it to the outermost.',
    )
  }
}
