import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'
import { isRecord } from '../util/options.js'
import { intercepting } from './intercept.js'

/**
 * Kysely drops an undefined field of `eb.and({ … })` and takes an empty `eb.and` for true, and neither leaves a trace
 * in the query. This wraps a builder, and every builder reached through it, so that both are errors.
 */
export const strictly = intercepting(({ onExpressionBuilder, method, parameters, proceed }) => {
  if (onExpressionBuilder && (method === 'and' || method === 'or')) check(method, parameters[0])
  return proceed(parameters)
})

function check(name: 'and' | 'or', conditions: unknown): void {
  const entries = isRecord(conditions) || Array.isArray(conditions) ? Object.entries(conditions) : []
  const [field] = entries.find(([, value]) => value === undefined) ?? []
  if (field !== undefined) {
    throw new InvalidArgumentError(
      `eb.${name} was given undefined for ${quote(field)}, which would drop that condition from a write or a scope. ` +
        'Give a value, or leave the field out.',
      { columns: Array.isArray(conditions) ? undefined : [field] },
    )
  }
  if (name === 'and' && entries.length === 0) {
    throw new InvalidArgumentError(
      'eb.and was given no conditions, which would let a write or a scope reach every row. ' +
        'If that is meant, leave the condition out.',
    )
  }
}
