import { InvalidArgumentError } from '../../errors.js'
import { fieldOf } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { isRecord } from '../../util/options.js'

export const FLAG = '$transient'

/** Nothing for a bare key, `ALL`, a query, or an entity that does not say. */
export function flagOf(given: unknown): boolean | undefined {
  const flag = typeof given === 'object' && isRecord(given) ? fieldOf(given, FLAG) : undefined
  if (flag === undefined || typeof flag === 'boolean') return flag
  // Taking 'true' or 1 for no would store what was meant to stay in memory.
  throw new InvalidArgumentError(`\`${FLAG}\` was given ${describeType(flag)}. It takes true or false.`, {
    columns: [FLAG],
  })
}
