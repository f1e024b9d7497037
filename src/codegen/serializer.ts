// The only module that loads kysely-codegen. scripts/bundle-serializer.js bundles it, and says why.
import type { ObjectExpressionNode, StatementNode } from 'kysely-codegen'
import { TypeScriptSerializer } from 'kysely-codegen/dist/generator/generator/serializer.js'

class OrderKeepingSerializer extends TypeScriptSerializer {
  /** The original sorts by the machine's locale. */
  override serializeObjectExpression({ properties }: ObjectExpressionNode): string {
    const lines = properties.map((property) => `  ${this.serializeProperty(property)}`)
    return lines.length > 0 ? `{\n${lines.join('')}}` : '{}'
  }
}

export function serialize(statements: StatementNode[]): string {
  return new OrderKeepingSerializer().serializeStatements(statements)
}
