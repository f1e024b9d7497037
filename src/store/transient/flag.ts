import { InvalidArgumentError } from '../../errors.js'
import { fieldOf } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { isRecord } from '../../util/options.js'

export const FLAG = '$transient'

/** An entity's `$transient` flag. Undefined for a bare key, `ALL`, a query, or an entity without the flag. */
export function flagOf(given: unknown): boolean | undefined {
  const flag = typeof given === 'object' && isRecord(given) ? fieldOf(given, FLAG) : undefined
  if (flag === undefined || typeof flag === 'boolean') return flag
  // Treating 'true' or 1 as false would store what was meant to stay in memory.
  throw new InvalidArgumentError(`\`${FLAG}\` was given ${describeType(flag)}. It takes true or false.`, {
    columns: [FLAG],
  })
}
