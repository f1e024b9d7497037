import { isOperationNodeSource } from 'kysely'

type Callable = (...parameters: unknown[]) => unknown

/** One call on one of Kysely's builders. `eb(…)` itself has the method `''`. */
export interface BuilderCall {
  readonly onExpressionBuilder: boolean
  readonly method: string | symbol
  readonly parameters: readonly unknown[]
  readonly proceed: (parameters: readonly unknown[]) => unknown
}

/** Gives a function that wraps a builder, and every builder reached through it, so that `handle` makes their calls. */
export function intercepting(handle: (call: BuilderCall) => unknown): <T>(builder: T) => T {
  const WRAPPED = Symbol()
  const isWrapped = (value: object): boolean => (value as Record<symbol, unknown>)[WRAPPED] === true

  function wrap<T>(builder: T): T {
    if ((typeof builder !== 'function' && !isOperationNodeSource(builder)) || isWrapped(builder))
      return builder
    return new Proxy(builder as T & Callable, handler) as T & Callable
  }

  /** A callback gets its builder wrapped too. */
  function passOn(parameter: unknown): unknown {
    if (Array.isArray(parameter))
      return parameter.some((it) => typeof it === 'function') ? parameter.map(passOn) : parameter
    if (typeof parameter !== 'function' || isWrapped(parameter)) return parameter
    return (...builders: unknown[]) => (parameter as Callable)(...builders.map(wrap))
  }

  function call(target: object, method: string | symbol, member: Callable, parameters: unknown[]): unknown {
    const proceed = (given: readonly unknown[]): unknown => Reflect.apply(member, target, given.map(passOn))
    return wrap(handle({ onExpressionBuilder: typeof target === 'function', method, parameters, proceed }))
  }

  const handler: ProxyHandler<Callable> = {
    apply: (target, _, parameters: unknown[]) => call(target, '', target, parameters),
    get(target, name) {
      if (name === WRAPPED) return true
      const member = (target as unknown as Record<PropertyKey, unknown>)[name]
      if (typeof member !== 'function' || name === 'constructor') return member
      if (name === 'toOperationNode') return () => Reflect.apply(member, target, [])
      if (name === 'eb' || name === 'fn') return wrap(member)
      return (...parameters: unknown[]) => call(target, name, member as Callable, parameters)
    },
  }
  return wrap
}
