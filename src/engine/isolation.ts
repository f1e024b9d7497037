import { InvalidArgumentError } from '../errors.js'
import type { Transaction } from './transaction.js'

const LEVELS = ['read uncommitted', 'read committed', 'repeatable read', 'serializable']

/** A savepoint has its transaction's level, so a stricter one would silently not be given. */
export function checkIsolation(isolation: string, outer?: Transaction): void {
  if (!LEVELS.includes(isolation)) {
    throw new InvalidArgumentError(`\`isolation\` takes one of ${LEVELS.map((it) => `'${it}'`).join(', ')}.`)
  }
  if (outer && LEVELS.indexOf(isolation) > LEVELS.indexOf(outer.isolation ?? 'read committed')) {
    throw new InvalidArgumentError(
      'A nested transaction cannot have a stricter `isolation` than the one around it. Give it to the outermost.',
    )
  }
}
