// The only module that loads kysely-codegen. scripts/bundle.js inlines it, so users need not install that package.
import type { ObjectExpressionNode, StatementNode } from 'kysely-codegen'
import { TypeScriptSerializer } from 'kysely-codegen/dist/generator/generator/serializer.js'

class OrderKeepingSerializer extends TypeScriptSerializer {
  /** The base class sorts properties by locale, which would make the output differ between machines. */
  override serializeObjectExpression({ properties }: ObjectExpressionNode): string {
    const lines = properties.map((property) => `  ${this.serializeProperty(property)}`)
    return lines.length > 0 ? `{\n${lines.join('')}}` : '{}'
  }
}

export function serialize(statements: StatementNode[]): string {
  return new OrderKeepingSerializer().serializeStatements(statements)
}
