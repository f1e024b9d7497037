import type { RawNode } from 'kysely'
import type { Compiler } from './compiler.js'

/** SQL that is written when the compiler reaches it, so that its parameters fall in order. */
export interface Fragment extends RawNode {
  readonly render: (compiler: Compiler) => string
}

const NOTHING = Object.freeze([])

export function fragment(render: Fragment['render']): Fragment {
  return { kind: 'RawNode', sqlFragments: NOTHING, parameters: NOTHING, render }
}
