import { isOperationNodeSource } from 'kysely'
import { isRecord } from '../engine/options.js'
import { InvalidArgumentError } from '../errors.js'
import { quote } from '../schema/model.js'

type Callable = (...parameters: unknown[]) => unknown

const wrapped = new WeakSet<object>()

/**
 * Kysely drops an undefined field of `eb.and({ … })` and takes an empty `eb.and` for true, and neither leaves a trace
 * in the query. This wraps a builder, and every builder reached through it, so that both are errors.
 */
export function strictly<T>(builder: T): T {
  if ((typeof builder !== 'function' && !isOperationNodeSource(builder)) || wrapped.has(builder))
    return builder
  const proxy = new Proxy(builder as T & Callable, handler) as T & Callable
  wrapped.add(proxy)
  return proxy
}

const handler: ProxyHandler<Callable> = {
  apply: (target, _, parameters: unknown[]) => strictly(target(...parameters.map(passOn))),
  get(target, name) {
    const member = Reflect.get(target, name) as unknown
    if (typeof member !== 'function' || name === 'constructor') return member
    if (name === 'eb' || name === 'fn') return strictly(member)
    return (...parameters: unknown[]) => {
      if (typeof target === 'function' && (name === 'and' || name === 'or')) check(name, parameters[0])
      return strictly(member.apply(target, parameters.map(passOn)))
    }
  },
}

/** A callback gets its builder wrapped too. */
function passOn(parameter: unknown): unknown {
  if (Array.isArray(parameter))
    return parameter.some((it) => typeof it === 'function') ? parameter.map(passOn) : parameter
  if (typeof parameter !== 'function' || wrapped.has(parameter)) return parameter
  return (...builders: unknown[]) => (parameter as Callable)(...builders.map(strictly))
}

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
